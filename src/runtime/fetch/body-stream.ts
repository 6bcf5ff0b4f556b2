import { Readable } from 'node:stream'
import { excuse } from '../errors/hang-ups.js'
import type { Exchange } from '../requests/exchange.js'
import { RequestHead } from '../requests/request-head.js'

/** The host adds this header to every request. Beside it, a `Content-Length` is that of the caller's body. */
export const MARK_OF_REQUEST = 'x-forwarded-prefix'

const SOURCE = Symbol('source')
type Sourced = { [SOURCE]?: Exchange }

/** By the streams that carry all of a caller's body, or of a Blob, unchanged. */
const lengths = new WeakMap<object, string>()

/** A request's body as a web stream. It is a byte stream, as in Node, so that it takes a BYOB reader. */
export function bodyStream(exchange: Exchange): ReadableStream<Uint8Array> {
  const stream = new ReadableStream({
    type: 'bytes',
    async pull(controller): Promise<void> {
      let chunk = await readChunk(exchange)
      while (chunk?.length === 0) chunk = await readChunk(exchange)
      if (chunk) return controller.enqueue(owning(chunk))
      controller.close()
      controller.byobRequest?.respond(0)
    },
  })
  return Object.defineProperty(stream, SOURCE, { value: exchange })
}

export function lengthOf(body: object): string | undefined {
  const exchange = (body as Sourced)[SOURCE]
  if (exchange === undefined) return lengths.get(body)
  return new RequestHead(exchange.head).headers().find(([name]) => name.toLowerCase() === 'content-length')?.[1]
}

export function noteLength(body: object | null, bytes: number): void {
  if (body) lengths.set(body, String(bytes))
}

/** `clone()` replaces a body with two branches, which are as long as it was. */
export function shareLength(body: object | null, branches: (object | null)[]): void {
  const length = body ? lengthOf(body) : undefined
  if (length === undefined) return
  for (const branch of branches) if (branch) lengths.set(branch, length)
}

/** Fails only if the caller has gone, or has had its answer, before all of the body was sent. */
export async function readChunk(exchange: Exchange): Promise<Buffer | null> {
  try {
    return await exchange.read()
  } catch (error) {
    throw excuse(error)
  }
}

/** A request's body that is passed on unread is taken straight from its exchange. That uses `stream` up. */
export function directReader(stream: ReadableStream<unknown>): (() => Promise<Buffer | null>) | undefined {
  const exchange = (stream as Sourced)[SOURCE]
  if (exchange === undefined || !isUntouched(stream)) return undefined
  void stream.getReader().cancel()
  return () => exchange.read()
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
