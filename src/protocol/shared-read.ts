import type { Socket } from 'node:net'

interface Internals {
  [key: symbol]: unknown
  _handle?: { useUserBuffer?(buffer: Buffer): void } | null
}

/** One buffer serves every socket, since each read is dealt with before the next is made. */
const buffer = Buffer.allocUnsafeSlow(256 * 1024)
let keys: (symbol | undefined)[] | undefined

/**
 * Makes `socket` read into a reused buffer; `onChunk` must copy what it keeps. Otherwise Node allocates for every read,
 * and under large bodies collecting that garbage is the host's biggest cost. Gives the function that brings the
 * socket's own `data` events back.
 *
 * This is Node's `onread` option, which cannot be given for a socket that Node makes, so its fields are set afterwards.
 * On a Node without those fields, reads are merely slower.
 */
export function readShared(socket: Socket, onChunk: (chunk: Buffer) => void): () => void {
  const internals = socket as unknown as Internals
  keys ??= ['kBuffer', 'kBufferCb'].map((name) =>
    Object.getOwnPropertySymbols(socket).find(({ description }) => description === name),
  )
  const [bufferKey, callbackKey] = keys
  if (!bufferKey || !callbackKey || !internals._handle?.useUserBuffer) {
    socket.on('data', onChunk)
    return () => void socket.off('data', onChunk)
  }
  internals[bufferKey] = buffer
  internals[callbackKey] = (bytes: number): void => void onChunk(buffer.subarray(0, bytes))
  internals._handle.useUserBuffer(buffer)
  socket.resume()
  return () => {
    internals[callbackKey] = (bytes: number): boolean => socket.push(Buffer.from(buffer.subarray(0, bytes)))
  }
}
