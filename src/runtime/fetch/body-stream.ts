import { Readable } from 'node:stream'
import { excuse } from '../errors/hang-ups.js'
import type { Exchange } from '../requests/exchange.js'

export type Reader = Pick<ReadableStreamDefaultReader<unknown>, 'read' | 'cancel'>

const SOURCE = Symbol('source')

/** A request's body as a web stream. */
export function bodyStream(exchange: Exchange): ReadableStream<Uint8Array> {
  const stream = new ReadableStream<Uint8Array>(
    {
      async pull(controller): Promise<void> {
        const chunk = await readChunk(exchange)
        if (chunk) controller.enqueue(owning(chunk))
        else controller.close()
      },
    },
    { highWaterMark: 0 },
  )
  return Object.defineProperty(stream, SOURCE, { value: exchange })
}

/** Fails only if the caller has gone, or has had its answer, before all of the body was sent. */
export async function readChunk(exchange: Exchange): Promise<Buffer | null> {
  try {
    return await exchange.read()
  } catch (error) {
    throw excuse(error)
  }
}

/** Locks `stream`. A request's body that is passed on unread is taken straight from its exchange. */
export function readerOf(stream: ReadableStream<unknown>): Reader {
  const exchange = isUntouched(stream) ? (stream as { [SOURCE]?: Exchange })[SOURCE] : undefined
  const reader = stream.getReader()
  if (exchange === undefined) return reader
  return {
    read: () => exchange.read().then((value) => (value ? { done: false, value } : { done: true, value: undefined })),
    cancel: async () => {},
  }
}

export function isUntouched(stream: ReadableStream<unknown>): boolean {
  return !stream.locked && !isDisturbed(stream)
}

export function isDisturbed(stream: ReadableStream<unknown>): boolean {
  return Readable.isDisturbed(stream as unknown as Readable)
}

/** A small Buffer shares its ArrayBuffer with others, and whoever is given this may read or transfer all of that. */
export function owning(chunk: Buffer): Uint8Array {
  return chunk.length === chunk.buffer.byteLength ? new Uint8Array(chunk.buffer) : new Uint8Array(chunk)
}
