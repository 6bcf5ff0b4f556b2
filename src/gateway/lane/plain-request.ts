import type { IncomingHttpHeaders } from 'node:http'
import { WINDOW_BYTES } from '../../protocol/flow.js'

const MAX_HEAD_BYTES = 8192
const MAX_HEADERS = 100
const REQUEST_LINE = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) (\/[\x21-\x7e]*) HTTP\/1\.1\r\n/
const HEADER_LINE = /^([\w-]+): ?([\x21-\x7e](?:[\x20-\x7e]*[\x21-\x7e])?)$/
const LENGTH = /^(0|[1-9]\d{0,6})$/
/** Each changes how a request is framed, or what becomes of its connection. */
const UNUSUAL = new Set(['transfer-encoding', 'upgrade', 'expect', 'proxy-connection', 'trailer'])
/** Those that the gateway itself reads. */
const READ = new Set([
  'host',
  'content-length',
  'authorization',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-proto',
])

export interface HeaderBlock {
  text: string
  headers: IncomingHttpHeaders
  rawHeaders: string[]
  bodyBytes: number
  /** The last request that had these headers and no body. A caller that polls sends it again and again. */
  last?: { text: string; head: PlainHead }
}

export interface PlainHead {
  method: string
  url: string
  block: HeaderBlock
  /** With the empty line. */
  headBytes: number
}

/**
 * Recognises the head of a request about which no two HTTP parsers could disagree. Anything else gives undefined and is
 * never an error: Node's own parser decides on it. `previous` is the same connection's last block of headers.
 */
export function parsePlainHead(bytes: Buffer, previous: HeaderBlock | undefined): PlainHead | undefined {
  const start = bytes.toString('latin1', 0, Math.min(bytes.length, MAX_HEAD_BYTES))
  if (start === previous?.last?.text) return previous.last.head
  const line = REQUEST_LINE.exec(start)
  const end = start.indexOf('\r\n\r\n')
  if (line === null || end < line[0].length) return undefined
  const text = start.slice(line[0].length, end)
  const block = text === previous?.text ? previous : parseBlock(text)
  if (block === undefined) return undefined
  const head = { method: line[1] ?? '', url: line[2] ?? '', block, headBytes: end + 4 }
  if (head.headBytes === start.length) block.last = { text: start, head }
  return head
}

function parseBlock(text: string): HeaderBlock | undefined {
  const headers: IncomingHttpHeaders = {}
  const rawHeaders: string[] = []
  const lines = text.split('\r\n')
  if (lines.length > MAX_HEADERS) return undefined
  for (const line of lines) {
    const [, name, value] = HEADER_LINE.exec(line) ?? []
    if (name === undefined || value === undefined) return undefined
    const lower = name.toLowerCase()
    if (UNUSUAL.has(lower) || (lower === 'connection' && value.toLowerCase() !== 'keep-alive')) return undefined
    if (READ.has(lower)) {
      if (headers[lower] !== undefined) return undefined
      headers[lower] = value
    }
    rawHeaders.push(name, value)
  }
  const length = headers['content-length'] ?? '0'
  if (headers.host === undefined || !LENGTH.test(length) || Number(length) > WINDOW_BYTES) return undefined
  return { text, headers, rawHeaders, bodyBytes: Number(length) }
}
