import { WINDOW_BYTES } from '../../protocol/flow.js'
import { excuse } from '../errors/hang-ups.js'
import { privateBytes, privateConcat } from '../private-buffers.js'
import type { Exchange } from '../requests/exchange.js'
import { runAs } from '../requests/marker.js'
import { type Reader, readerOf } from './body-stream.js'

export async function sendResponse(exchange: Exchange, response: Response, method: string): Promise<void> {
  const head = encodeHead(response)
  if (response.body === null) return exchange.reply(head, '')
  await sendStream(exchange, head, response.body, method)
}

export async function sendStream(
  exchange: Exchange,
  head: string,
  body: ReadableStream,
  method: string,
): Promise<void> {
  const reader = readerOf(body)
  const cancel = (): void => cancelSoon(reader, exchange.id)
  if (exchange.closed) return cancel()
  exchange.whenAborted(cancel)
  let readToEnd = false
  try {
    readToEnd = await sendBody(exchange, head, reader, method === 'HEAD')
  } finally {
    if (!readToEnd && !exchange.cancelled) cancel()
  }
}

/**
 * Waits for the microtasks under way. A chunk that is halfway through a TransformStream when that is cancelled fails
 * with an error of Node's own, which could not be told from a fault of the plugin.
 */
function cancelSoon(reader: Reader, exchangeId: number): void {
  setImmediate(() => {
    const reason = excuse(new DOMException('The caller no longer reads this response', 'AbortError'))
    runAs(exchangeId, () => void reader.cancel(reason).catch(() => {}))
  })
}

function encodeHead(response: Response): string {
  // fetch() decodes a compressed body and leaves its headers as they were.
  const decoded =
    response.url !== '' && /^((x-)?gzip|deflate|br)$/i.test(response.headers.get('content-encoding') ?? '')
  let head = `${response.status}\n${oneLine(response.statusText)}`
  for (const [name, value] of response.headers) {
    if (decoded && (name === 'content-encoding' || name === 'content-length')) continue
    head += `\n${oneLine(name)}\n${oneLine(value)}`
  }
  return head
}

function oneLine(text: string): string {
  if (/[\r\n\u0100-\uffff]/.test(text)) throw new TypeError(`${JSON.stringify(text)} cannot stand in a header`)
  return text
}

/**
 * A body that is complete within this turn of the event loop goes out with its length; any other is streamed. Gives
 * true if the stream was read to its end.
 */
async function sendBody(exchange: Exchange, head: string, reader: Reader, headOnly: boolean): Promise<boolean> {
  const turnEnded = new Promise<undefined>((resolve) => setImmediate(resolve, undefined))
  const early: Uint8Array[] = []
  let earlyBytes = 0
  let next = reader.read()
  while (early.length < 64) {
    const result = await Promise.race([next, turnEnded])
    if (result === undefined) break
    if (result.done) {
      exchange.reply(head, (early.length === 1 && early[0]) || privateConcat(early))
      return true
    }
    if (earlyBytes > WINDOW_BYTES) break
    const chunk = toBytes(result.value)
    early.push(chunk)
    earlyBytes += chunk.length
    next = reader.read()
  }
  next.catch(() => {})
  exchange.open(head)
  if (headOnly) {
    exchange.end()
    return false
  }
  for (const chunk of early) await write(exchange, chunk)
  let result = await next
  for (; !result.done && !exchange.closed; result = await reader.read()) await write(exchange, toBytes(result.value))
  exchange.end()
  return result.done
}

function write(exchange: Exchange, chunk: Uint8Array): Promise<void> | undefined {
  if (exchange.write(chunk)) return undefined
  return new Promise((resolve) => {
    exchange.onDrain = resolve
  })
}

function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return privateBytes(chunk)
  if (chunk instanceof Uint8Array) return chunk
  throw new TypeError('A response stream must give strings or Uint8Arrays')
}
