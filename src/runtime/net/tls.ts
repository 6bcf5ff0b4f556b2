// TLS runs in this process, over a tunnelled socket: the host carries only cipher text.
import { readFileSync } from 'node:fs'
import { Socket, type TcpNetConnectOpts } from 'node:net'
import type { ConnectionOptions, SecureContextOptions, TLSSocket } from 'node:tls'
import { tunnelled } from './attach.js'
import { shareTurn } from './connect.js'
import { markBusy, markUnreferenced, shareIdleState } from './idle-sockets.js'
import { targetOf } from './socket.js'
import { shareContext } from './socket-context.js'

interface Internals extends Socket {
  connecting: boolean
  _readableState: { autoDestroy: boolean }
  _writableState: { autoDestroy: boolean }
  _init(socket: Internals | undefined, wrap: unknown): void
  _getpeername(): object
  _getsockname(): object
}

export function tunnelTls(extraCa: string | undefined): void {
  const tls = process.getBuiltinModule('node:tls')
  const { connect, createSecureContext } = tls
  const prototype = tls.TLSSocket.prototype as unknown as Internals
  const init = prototype._init

  prototype._init = function (this: Internals, socket, wrap): void {
    init.call(this, socket, wrap)
    if (socket === undefined || !tunnelled.has(socket)) return
    shareContext(socket, this)
    shareIdleState(socket, this)
    this.ref = () => markBusy(this)
    this.unref = () => markUnreferenced(this)
    // Node takes a socket with no handle for one that has yet to connect.
    this.connecting = socket.connecting
    this._getpeername = () => socket._getpeername()
    this._getsockname = () => socket._getsockname()
    // Closing the lower socket destroys this one, unread data and all. So only this one decides when both close.
    socket.allowHalfOpen = true
    socket._readableState.autoDestroy = socket._writableState.autoDestroy = false
  }

  tls.connect = (...args: unknown[]): TLSSocket => {
    const extra = args.slice(1, 3).find((arg) => typeof arg === 'object')
    const options = { ...targetOf(args), ...extra } as ConnectionOptions & { allowHalfOpen?: boolean }
    const listener = args.findLast((arg) => typeof arg === 'function') as (() => void) | undefined
    if (options.socket) return connect(options, listener)
    const socket = new Socket({ allowHalfOpen: options.allowHalfOpen }).connect(options as TcpNetConnectOpts)
    try {
      const secure = connect({ ...options, socket }, listener)
      socket.on('lookup', (...found) => secure.emit('lookup', ...found))
      shareTurn(socket, secure)
      return options.timeout ? secure.setTimeout(options.timeout) : secure
    } catch (error) {
      socket.destroy()
      throw error
    }
  }

  if (extraCa === undefined) return
  // On Node 20, a context that gets a certificate added starts again from the built-in ones, without those that Node
  // read from this variable at its start. So these are added too.
  const trusted = [extraCa, ...readCertificates(process.env.NODE_EXTRA_CA_CERTS)].join('\n')
  tls.createSecureContext = (options?: SecureContextOptions) => {
    const secure = createSecureContext(options)
    // As with NODE_EXTRA_CA_CERTS itself, an explicit `ca` replaces these too.
    if (!options?.ca) secure.context.addCACert(trusted)
    return secure
  }
}

function readCertificates(file: string | undefined): string[] {
  try {
    return file ? [readFileSync(file, 'latin1')] : []
  } catch {
    // Node has warned of this file at its start.
    return []
  }
}
