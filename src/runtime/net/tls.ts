// TLS runs in this process, over a tunnelled socket: the host carries only cipher text.
import { Socket, type TcpNetConnectOpts } from 'node:net'
import type { ConnectionOptions, SecureContextOptions, TLSSocket } from 'node:tls'
import { targetOf, tunnelled } from './socket.js'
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
      return options.timeout ? secure.setTimeout(options.timeout) : secure
    } catch (error) {
      socket.destroy()
      throw error
    }
  }

  if (extraCa === undefined) return
  tls.createSecureContext = (options?: SecureContextOptions) => {
    const secure = createSecureContext(options)
    // As with NODE_EXTRA_CA_CERTS itself, an explicit `ca` replaces these too.
    if (!options?.ca) secure.context.addCACert(extraCa)
    return secure
  }
}
