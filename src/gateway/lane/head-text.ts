// The text of a response's head. A string that is made of many pieces is slow to write, so parts that repeat are kept whole.
import { STATUS_CODES } from 'node:http'
import type { SharedHead } from '../response-sink.js'

interface HeadStart {
  /** The status line and the given headers. */
  text: string
  hasLength: boolean
  hasDate: boolean
}

let date = ''
let dateSecond = 0
let start: { shared: SharedHead; text: string; hasDate: boolean } | undefined
let end: { date: string; connection: string; text: string } | undefined

export function headStart(status: number, statusText: string | undefined, headers: string[]): HeadStart {
  let text = `HTTP/1.1 ${status} ${statusText ?? STATUS_CODES[status] ?? 'unknown'}\r\n`
  let hasLength = false
  let hasDate = false
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] ?? ''
    text += `${name}: ${headers[at + 1]}\r\n`
    hasLength ||= name === 'Content-Length'
    hasDate ||= name.length === 4 && name.toLowerCase() === 'date'
  }
  return { text, hasLength, hasDate }
}

/** `connection` are the header lines that say what becomes of the connection. */
export function sharedHeadText(shared: SharedHead, requestId: string, bytes: number, connection: string): string {
  if (start?.shared !== shared) {
    const { text, hasDate } = headStart(shared.status, shared.statusText, shared.headers)
    start = { shared, text: inOnePiece(text, 'X-Request-Id: '), hasDate }
  }
  const date = start.hasDate ? '' : dateHeader()
  if (end?.date !== date || end.connection !== connection) {
    end = { date, connection, text: inOnePiece('\r\n', date, connection, '\r\n') }
  }
  return `${start.text}${requestId}\r\nContent-Length: ${bytes}${end.text}`
}

export function dateHeader(): string {
  const second = Math.floor(Date.now() / 1000)
  if (second !== dateSecond) date = `Date: ${new Date(second * 1000).toUTCString()}\r\n`
  dateSecond = second
  return date
}

/** V8 copies the pieces for `join`, and only links them for `+`. */
function inOnePiece(...pieces: string[]): string {
  return pieces.join('')
}
