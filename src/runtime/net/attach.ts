import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import type { Connected } from '../../protocol/host-call.js'
import { noteStreamed } from '../garbage-collection.js'
import { codedError } from '../host-calls/call-host.js'
import { privateBytes, privateConcat } from '../private-buffers.js'
import { markBusy, markUnreferenced } from './idle-sockets.js'
import { inCurrentContext, SocketContext } from './socket-context.js'

/** Carries a socket's bytes. */
export interface Carrier extends Duplex {
  /** The other end is gone. */
  cancelled: boolean
  /** It went before it had ended its side. */
  truncated: boolean
}

export interface Internals extends Socket {
  connecting: boolean
  encrypted?: boolean
  _host: string | null
  _undestroy(): void
  _unrefTimer(): void
}

type Done = (error?: Error | null) => void

export const tunnelled = new WeakSet<object>()

/** Puts `stream` in the place of the socket's handle, and gives what to call once it is connected. */
export function attach(socket: Internals, stream: Carrier): (ends: Connected) => void {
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
