import { WINDOW_BYTES } from '../../protocol/flow.js'
import { excuse } from '../errors/hang-ups.js'
import { privateConcat } from '../private-buffers.js'
import type { Exchange } from '../requests/exchange.js'
import { runAs } from '../requests/marker.js'
import { lengthOf, MARK_OF_REQUEST } from './body-stream.js'
import { withoutEncoding, withTrueEncoding } from './content-encoding.js'
import { hasFetchedEncoded, isFetched, isLengthOfFetched, wasDecoded } from './fetched-bodies.js'
import { fieldOf, withoutField } from './head-fields.js'
import { type Chunks, chunksOf } from './response-chunks.js'

const MAX_EARLY_CHUNKS = 64
/** Enough of a body to tell whether it is compressed. */
const TELLING_BYTES = 4

export async function sendResponse(exchange: Exchange, response: Response, method: string): Promise<void> {
  const head = encodeHead(response)
  const { body } = response
  if (body === null) return sendWhole(exchange, head, '', method)
  await sendStream(exchange, head, body, method)
}

/** The host measures the body. A length in the head, which may be stale, stays only where it describes an absent one. */
export function sendWhole(exchange: Exchange, head: string, body: string | Uint8Array, method: string): void {
  const mayBeWrong = head.includes('\ncontent-length\n') || head.includes('\ncontent-encoding\n')
  if (!mayBeWrong || (body.length === 0 && (method === 'HEAD' || head.startsWith('304')))) exchange.reply(head, body)
  else exchange.reply(withoutField(withTrueEncoding(head, body, true), 'content-length'), body)
}

export async function sendStream(
  exchange: Exchange,
  head: string,
  body: ReadableStream,
  method: string,
): Promise<void> {
  const reader = chunksOf(body)
  const cancel = (): void => cancelSoon(reader, exchange.id)
  if (exchange.closed) return cancel()
  exchange.whenAborted(cancel)
  let readToEnd = false
  try {
    readToEnd = await sendBody(exchange, headOfStream(head, body), reader, method)
  } finally {
    if (!readToEnd && !exchange.cancelled) cancel()
  }
}

/**
 * Waits for the microtasks under way. A chunk that is halfway through a TransformStream when that is cancelled fails
 * with an error of Node's own, which could not be told from a fault of the plugin.
 */
function cancelSoon(reader: Chunks, exchangeId: number): void {
  setImmediate(() => {
    const reason = excuse(new DOMException('The caller no longer reads this response', 'AbortError'))
    runAs(exchangeId, () => void reader.cancel(reason).catch(() => {}))
  })
}

function encodeHead(response: Response): string {
  let head = `${response.status}\n${oneLine(response.statusText ?? '')}`
  for (const [name, value] of response.headers) head += `\n${oneLine(name).toLowerCase()}\n${oneLine(value)}`
  return head
}

/** Leaves out what was copied from a fetched response, or from the request, and need not be true of `body`. */
function headOfStream(head: string, body: ReadableStream): string {
  if (isFetched(body)) return withoutField(wasDecoded(body) ? withoutEncoding(head) : head, 'connection')
  const length = fieldOf(head, 'content-length')
  if (length === undefined) return head
  const known = lengthOf(body)
  if (known !== undefined) return `${withoutField(head, 'content-length')}\ncontent-length\n${known}`
  const copied = isLengthOfFetched(length) || fieldOf(head, MARK_OF_REQUEST) !== undefined
  return copied ? withoutField(head, 'content-length') : head
}

function oneLine(text: string): string {
  if (/[\r\n\u0100-\uffff]/.test(text)) throw new TypeError(`${JSON.stringify(text)} cannot stand in a header`)
  return text
}

/**
 * A body that is complete within this turn of the event loop goes out with its length; any other is streamed. Gives
 * true if the stream was read to its end.
 */
async function sendBody(exchange: Exchange, head: string, reader: Chunks, method: string): Promise<boolean> {
  const turnEnded = new Promise<undefined>((resolve) => setImmediate(resolve, undefined))
  // The label may be that of a body which fetch() has decoded, so the head waits for the bytes that tell.
  const doubtsEncoding = method !== 'HEAD' && hasFetchedEncoded() && fieldOf(head, 'content-encoding') !== undefined
  const early: Uint8Array[] = []
  let earlyBytes = 0
  let next: Promise<Uint8Array | null> | undefined
  while (early.length < MAX_EARLY_CHUNKS) {
    next = reader.read()
    const chunk = await (doubtsEncoding && earlyBytes < TELLING_BYTES ? next : Promise.race([next, turnEnded]))
    if (chunk === undefined) break
    if (chunk === null) {
      sendWhole(exchange, head, (early.length === 1 && early[0]) || privateConcat(early), method)
      return true
    }
    if (earlyBytes > WINDOW_BYTES) break
    next = undefined
    early.push(chunk)
    earlyBytes += chunk.length
  }
  exchange.open(doubtsEncoding ? withTrueEncoding(head, startOf(early), false) : head)
  if (method === 'HEAD') {
    exchange.end()
    return false
  }
  for (const chunk of early.splice(0)) await write(exchange, chunk)
  let chunk = await (next ?? reader.read())
  for (; chunk !== null && !exchange.closed; chunk = await reader.read()) await write(exchange, chunk)
  exchange.end()
  return chunk === null
}

function startOf(chunks: Uint8Array[]): Uint8Array {
  return privateConcat(chunks.map((chunk) => chunk.subarray(0, WINDOW_BYTES)))
}

function write(exchange: Exchange, chunk: Uint8Array): Promise<void> | undefined {
  if (exchange.write(chunk)) return undefined
  return new Promise((resolve) => {
    exchange.onDrain = resolve
  })
}
