import { types } from 'node:util'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { privateBytes, privateCopy } from '../private-buffers.js'
import { directReader } from './body-stream.js'
import { isFetched } from './fetched-bodies.js'

/** A copy of a larger chunk would count too much against the plugin's memory. */
const MAX_COPIED_BYTES = 1024 * 1024

export interface Chunks {
  /** Gives null at the end. Read no more than one chunk ahead of a large one that has not been written out. */
  read(): Promise<Uint8Array | null>
  cancel(reason: unknown): Promise<void>
}

/** Locks `body`. A plugin may fill one buffer again and again, so each chunk is copied as soon as it arrives. */
export function chunksOf(body: ReadableStream<unknown>): Chunks {
  const direct = directReader(body)
  if (direct) return { read: direct, cancel: async () => {} }
  const reader = body.getReader()
  const mayBeReused = !isFetched(body)
  let tail: Uint8Array | undefined
  let ended: boolean | undefined

  function keep(chunk: unknown): Uint8Array | Promise<Uint8Array> {
    if (typeof chunk === 'string') return privateBytes(chunk)
    const bytes = bytesOf(chunk)
    if (!mayBeReused) return bytes
    return bytes.length <= MAX_COPIED_BYTES ? privateCopy(bytes) : borrow(bytes)
  }

  /**
   * Copies only the last window's worth, and gives it as a chunk of its own. Once there has been room to send that, the
   * host has received all that came before it, and the plugin may be asked for more.
   */
  async function borrow(bytes: Uint8Array): Promise<Uint8Array> {
    if (ended === undefined) {
      ended = false
      const noteEnd = (): void => {
        ended = true
      }
      reader.closed.then(noteEnd, noteEnd)
    }
    await new Promise((resolve) => process.nextTick(resolve))
    // The last chunk stays whole, so that a body of one chunk goes out with its length.
    if (ended) return bytes
    tail = privateCopy(bytes.subarray(-WINDOW_BYTES))
    return bytes.subarray(0, -WINDOW_BYTES)
  }

  return {
    read(): Promise<Uint8Array | null> {
      const rest = tail
      tail = undefined
      return rest ? Promise.resolve(rest) : reader.read().then(({ done, value }) => (done ? null : keep(value)))
    },
    cancel: (reason) => reader.cancel(reason),
  }
}

function bytesOf(chunk: unknown): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength)
  if (types.isAnyArrayBuffer(chunk)) return new Uint8Array(chunk)
  throw new TypeError(
    `A response stream must give strings, ArrayBuffers or views such as Uint8Array, and gave ${chunk === null ? null : typeof chunk}`,
  )
}
