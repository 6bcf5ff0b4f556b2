// The process cannot open a socket. A net.Socket that connects gets no handle, and the host carries its bytes.
import { isIP, type LookupFunction, Socket } from 'node:net'
import { ChannelStream } from '../../protocol/channel-stream.js'
import { streams, writer } from '../channel.js'
import { codedError, nextHostCallId, withdraw } from '../host-calls/call-host.js'
import { inOwnStretch } from '../requests/scheduler.js'
import { attach, type Internals, tunnelled } from './attach.js'
import { type Destination, requestConnection } from './connect.js'
import { serveDnsOnceLoaded } from './dns/on-load.js'
import { connectToOwnServer } from './own-server.js'
import { followAgents } from './socket-context.js'

export interface Target {
  host?: string
  port?: number | string
  path?: string
  family?: number | string
  hints?: number
  lookup?: LookupFunction
}

export function tunnelSockets(): void {
  followAgents()
  serveDnsOnceLoaded()
  Socket.prototype.connect = function connect(this: Internals, ...given: unknown[]): Socket {
    // net.connect passes its arguments on as one array.
    const args: unknown[] = Array.isArray(given[0]) ? given[0] : given
    const target = targetOf(args)
    const port = target.path ? 0 : checkedPort(target.port)
    if (tunnelled.has(this) && !this.destroyed) {
      return this.destroy(codedError(this.connecting ? 'EALREADY' : 'EISCONN', 'The socket is already in use'))
    }
    const listener = args.at(-1)
    if (typeof listener === 'function') this.once('connect', listener as () => void)
    if (this.destroyed) this._undestroy()
    const { family, hints, lookup } = target
    const destination = {
      host: target.host || 'localhost',
      port,
      path: target.path || undefined,
      family,
      hints,
      lookup,
    }
    if (!connectToOwnServer(this, destination)) open(this, destination)
    return this
  }
}

export function targetOf([first, second]: unknown[]): Target {
  if (typeof first === 'object' && first !== null) return first
  if (typeof first === 'string' && !(Number(first) >= 0)) return { path: first }
  return { port: first as number, ...(typeof second === 'string' && { host: second }) }
}

function open(socket: Internals, destination: Destination): void {
  const { host } = destination
  const id = nextHostCallId()
  const stream = new ChannelStream(writer, id, inOwnStretch)
  streams.set(id, stream)
  stream.once('close', () => {
    streams.delete(id)
    withdraw(id)
  })
  socket.once('close', () => stream.destroy())
  socket.connecting = true
  socket._host = isIP(host) ? null : host
  // A TLSSocket that connects by itself encrypts in its own handle, so its plain text must never enter the tunnel.
  const onConnected = socket.encrypted ? () => socket.destroy(bareTlsError()) : attach(socket, stream)
  requestConnection(socket, destination, id, stream).then(
    (ends) => stream.destroyed || process.nextTick(onConnected, ends),
    (error: Error) => stream.destroyed || socket.destroy(error),
  )
}

function checkedPort(given: Target['port']): number {
  const port = Number(given)
  if (Number.isInteger(port) && port > 0 && port < 65_536) return port
  throw Object.assign(new RangeError(`Port should be > 0 and < 65536. Received ${given}.`), {
    code: 'ERR_SOCKET_BAD_PORT',
  })
}

function bareTlsError(): Error {
  return codedError('ENOTSUP', 'A TLSSocket cannot connect by itself in a plugin. Use tls.connect().')
}
