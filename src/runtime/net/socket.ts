// The process cannot open a socket. A net.Socket that connects gets no handle, and the host carries its bytes.
import { isIP, type LookupFunction, Socket } from 'node:net'
import { ChannelStream } from '../../protocol/channel-stream.js'
import type { Connected } from '../../protocol/host-call.js'
import { streams, writer } from '../channel.js'
import { noteStreamed } from '../garbage-collection.js'
import { codedError, nextHostCallId, withdraw } from '../host-calls/call-host.js'
import { privateBytes, privateConcat } from '../private-buffers.js'
import { inOwnStretch } from '../requests/scheduler.js'
import { type Destination, requestConnection } from './connect.js'
import { serveDnsOnceLoaded } from './dns/on-load.js'
import { markBusy, markUnreferenced } from './idle-sockets.js'
import { followAgents, inCurrentContext, SocketContext } from './socket-context.js'

export interface Target {
  host?: string
  port?: number | string
  path?: string
  family?: number | string
  hints?: number
  lookup?: LookupFunction
}

interface Internals extends Socket {
  connecting: boolean
  encrypted?: boolean
  _host: string | null
  _undestroy(): void
  _unrefTimer(): void
}

type Done = (error?: Error | null) => void

export const tunnelled = new WeakSet<object>()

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
    open(this, { host: target.host || 'localhost', port, path: target.path || undefined, family, hints, lookup })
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

/** Puts `stream` in the place of the socket's handle, and gives what to call once the host has connected. */
function attach(socket: Internals, stream: ChannelStream): (ends: Connected) => void {
  const context = new SocketContext(socket)
  let ends: Connected | undefined
  let early: (() => void) | undefined
  let onWritten: Done | undefined
  let bytesRead = 0
  let bytesSent = 0
  const whenConnected = (work: () => void): void => {
    if (ends) work()
    else early = work
  }
  const written: Done = (error) => {
    const done = onWritten
    onWritten = undefined
    done?.(error)
  }
  // Joining copies, which lets the caller reuse its buffers as soon as it is called back.
  const send = (chunks: { chunk: string | Buffer; encoding: BufferEncoding }[], done: Done): void => {
    const bytes = privateConcat(
      chunks.map((c) => (typeof c.chunk === 'string' ? privateBytes(c.chunk, c.encoding) : c.chunk)),
    )
    onWritten = inCurrentContext(done)
    bytesSent += bytes.length
    noteStreamed(2 * bytes.length)
    whenConnected(() => {
      if (stream.cancelled) return written(codedError('EPIPE', 'write EPIPE'))
      stream.write(bytes, (error) => {
        context.run(() => socket._unrefTimer())
        written(error)
      })
    })
  }
  const onData = (chunk: Buffer): void => {
    bytesRead += chunk.length
    noteStreamed(chunk.length)
    socket._unrefTimer()
    if (!socket.push(chunk)) stream.pause()
  }
  const onEnd = (): void => {
    if (stream.truncated) return void socket.destroy(codedError('ECONNRESET', 'read ECONNRESET'))
    socket.push(null)
    socket.read(0)
  }
  tunnelled.add(socket)
  Object.assign(socket, {
    // Node calls back a write that had to queue in the context of the one before it, which may be another caller's.
    write: (...args: unknown[]) => {
      context.noteWrite()
      const bound = args.map((arg) => (typeof arg === 'function' ? inCurrentContext(arg as Done) : arg))
      return Reflect.apply(Socket.prototype.write, socket, bound)
    },
    _read: () => ends && stream.resume(),
    _write: (chunk: Buffer, encoding: BufferEncoding, done: Done) => send([{ chunk, encoding }], done),
    _writev: send,
    _final: (done: Done) => {
      const ended = inCurrentContext(done)
      whenConnected(() => stream.end(() => ended()))
    },
    _destroy: (error: Error | null, done: Done) => {
      stream.destroy()
      // As in Node, `error` is emitted in the context of whoever destroys the socket, and `close` in the socket's own.
      const destroyed = inCurrentContext(done)
      context.visit(() => Socket.prototype._destroy.call(socket, error, destroyed))
      if (onWritten) process.nextTick(written, error ?? codedError('ECANCELED', 'write ECANCELED'))
    },
    _getpeername: () => ends?.remote ?? {},
    _getsockname: () => ends?.local ?? {},
    // The channel keeps the process alive either way.
    ref: () => markBusy(socket),
    unref: () => markUnreferenced(socket),
    resetAndDestroy: () => socket.destroy(),
  })
  Object.defineProperties(socket, {
    pending: { configurable: true, get: () => ends === undefined || socket.destroyed },
    bytesRead: { configurable: true, get: () => bytesRead },
    bytesWritten: { configurable: true, get: () => bytesSent },
  })
  return (connected) => {
    if (stream.destroyed) return
    ends = connected
    socket.connecting = false
    socket._unrefTimer()
    stream.on('data', (chunk: Buffer) => context.run(() => onData(chunk)))
    stream.on('end', () => context.run(onEnd))
    early?.()
    socket.emit('connect')
    socket.emit('ready')
  }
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
