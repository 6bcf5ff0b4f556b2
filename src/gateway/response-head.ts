import { HOP_BY_HOP } from '../protocol/messages.js'
import { BadResponse } from '../supervisor/index.js'

const MAX_HEAD_BYTES = 64 * 1024
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/
const FIELD_TEXT = /^[\t\x20-\x7e\x80-\xff]*$/
const CLOSE = /(^|,)[ \t]*close[ \t]*(,|$)/i

export interface ResponseHead {
  status: number
  statusText: string
  /** Names and values in turn, without `Content-Length`. */
  headers: string[]
  contentLength: number | undefined
  hasLocation: boolean
  /** The plugin sent `Connection: close`. */
  closes: boolean
}

let last: { text: string; head: ResponseHead } | undefined

/** Checks a plugin's response head, and leaves out what a plugin may not set. The result must not be changed. */
export function parseResponseHead(text: string): ResponseHead {
  // Responses arrive in batches from one process, and mostly with one head.
  if (last?.text !== text) last = { text, head: parse(text) }
  return last.head
}

function parse(text: string): ResponseHead {
  if (text.length > MAX_HEAD_BYTES) throw new BadResponse(`The response headers take over ${MAX_HEAD_BYTES} bytes`)
  const [code = '', statusText = '', ...fields] = text.split('\n')
  if (!/^[2-9]\d\d$/.test(code)) throw new BadResponse(`The status ${quote(code)} is not a number from 200 to 999`)
  if (!FIELD_TEXT.test(statusText) || fields.length % 2 !== 0) {
    throw new BadResponse('The status text or a header holds a control character')
  }
  const head: ResponseHead = {
    status: Number(code),
    statusText,
    headers: [],
    contentLength: undefined,
    hasLocation: false,
    closes: false,
  }
  for (let at = 0; at < fields.length; at += 2) {
    const name = fields[at] ?? ''
    const value = fields[at + 1] ?? ''
    if (!TOKEN.test(name) || !FIELD_TEXT.test(value)) {
      throw new BadResponse(`The header ${quote(name)} holds a character that HTTP does not allow`)
    }
    const lower = name.toLowerCase()
    head.closes ||= lower === 'connection' && CLOSE.test(value)
    head.hasLocation ||= lower === 'location'
    if (HOP_BY_HOP.has(lower) || lower.startsWith('bulkhead-') || lower === 'x-request-id') continue
    if (lower === 'content-length') head.contentLength = parseLength(value, head.contentLength)
    else head.headers.push(name, value)
  }
  return head
}

function parseLength(value: string, earlier: number | undefined): number {
  if (!/^\d{1,15}$/.test(value) || (earlier !== undefined && earlier !== Number(value))) {
    throw new BadResponse(`Content-Length must be one whole number, not ${quote(value)}`)
  }
  return Number(value)
}

function quote(text: string): string {
  return JSON.stringify(text.slice(0, 80))
}
