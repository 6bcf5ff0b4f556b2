import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'

/** How long an address gets while there is another to try. */
const ATTEMPT_MS = 2000
const KEEP_ALIVE_MS = 60_000
/** How long what a plugin wrote before it closed a connection may take to go out. */
const LINGER_MS = 5000

/** Connects to the first of `addresses` that answers. They are IP addresses, so nothing is resolved again. */
export async function dial(addresses: string[], port: number, signal: AbortSignal): Promise<Socket> {
  let failure: unknown
  for (const [index, host] of addresses.entries()) {
    signal.throwIfAborted()
    const socket = connect({ host, port, allowHalfOpen: true, noDelay: true })
    const giveUp = (): void => void socket.destroy(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' }))
    const timer = index < addresses.length - 1 ? setTimeout(giveUp, ATTEMPT_MS) : undefined
    try {
      await once(
        socket.on('error', () => {}),
        'connect',
        { signal },
      )
      return socket.setKeepAlive(true, KEEP_ALIVE_MS)
    } catch (error) {
      socket.destroy()
      failure = error
    } finally {
      clearTimeout(timer)
    }
  }
  throw failure
}

/** Carries bytes both ways between a socket and a `ChannelStream`, and calls `onClosed` once both are gone. */
export function splice(socket: Socket, stream: Duplex, onClosed: () => void): void {
  let linger: NodeJS.Timeout | undefined
  const closeWhenSent = (): void => {
    if (socket.destroyed) return
    linger ??= setTimeout(() => socket.destroy(), LINGER_MS).unref()
    if (socket.writableFinished) socket.destroy()
    else socket.once('finish', () => socket.destroy())
  }
  let open = 2
  const closed = (): void => {
    if (--open === 0) onClosed()
  }
  socket.pipe(stream).pipe(socket)
  socket.once('close', () => {
    clearTimeout(linger)
    // After a clean close the stream may still hold the last bytes, and closes itself when they are out.
    if (socket.errored || !socket.readableEnded || !stream.readableEnded) stream.destroy()
    closed()
  })
  stream.on('error', () => socket.destroy())
  stream.once('cancel', closeWhenSent)
  stream.once('close', () => {
    if (stream.readableEnded) closeWhenSent()
    else socket.destroy()
    closed()
  })
}
