import { Socket } from 'node:net'

interface Piped {
  _handle: { reading: boolean; readStop(): void } | null
}

/** One buffer serves every channel, since each read is dealt with before the next is made. */
const buffer = Buffer.allocUnsafeSlow(256 * 1024)

/**
 * Replaces a child's pipe with a socket that reads into a reused buffer; `onChunk` must copy what it keeps. Otherwise
 * Node allocates for every read, and under large bodies collecting that garbage is the host's biggest cost. The option
 * for this exists only on a new socket, so the new one takes over the old one's handle.
 */
export function readShared(pipe: Socket, onChunk: (chunk: Buffer) => void): Socket {
  const piped = pipe as unknown as Piped
  const handle = piped._handle
  if (handle === null) return pipe
  handle.readStop()
  handle.reading = false
  piped._handle = null
  pipe.push(null)
  pipe.destroy()
  const callback = (bytes: number): void => onChunk(buffer.subarray(0, bytes))
  const options = { handle, readable: true, writable: true, onread: { buffer, callback } }
  return new Socket(options).resume()
}
