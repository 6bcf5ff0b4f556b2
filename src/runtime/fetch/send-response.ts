import { WINDOW_BYTES } from '../../protocol/flow.js'
import type { Exchange } from '../requests/exchange.js'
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
  const cancel = (): void => void reader.cancel().catch(() => {})
  if (exchange.closed) return cancel()
  exchange.whenAborted(cancel)
  await sendBody(exchange, head, reader, method === 'HEAD')
  cancel()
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

/** A body that is complete within this turn of the event loop goes out with its length; any other is streamed. */
async function sendBody(exchange: Exchange, head: string, reader: Reader, headOnly: boolean): Promise<void> {
  const turnEnded = new Promise<undefined>((resolve) => setImmediate(resolve, undefined))
  const early: Uint8Array[] = []
  let earlyBytes = 0
  let next = reader.read()
  while (early.length < 64) {
    const result = await Promise.race([next, turnEnded])
    if (result === undefined) break
    if (result.done) return exchange.reply(head, (early.length === 1 && early[0]) || Buffer.concat(early, earlyBytes))
    if (earlyBytes > WINDOW_BYTES) break
    const chunk = toBytes(result.value)
    early.push(chunk)
    earlyBytes += chunk.length
    next = reader.read()
  }
  next.catch(() => {})
  exchange.open(head)
  if (headOnly) return exchange.end()
  for (const chunk of early) await write(exchange, chunk)
  for (let result = await next; !result.done && !exchange.closed; result = await reader.read()) {
    await write(exchange, toBytes(result.value))
  }
  exchange.end()
}

function write(exchange: Exchange, chunk: Uint8Array): Promise<void> | undefined {
  if (exchange.write(chunk)) return undefined
  return new Promise((resolve) => {
    exchange.onDrain = resolve
  })
}

function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return Buffer.from(chunk)
  if (chunk instanceof Uint8Array) return chunk
  throw new TypeError('A response stream must give strings or Uint8Arrays')
}
