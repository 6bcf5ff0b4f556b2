import { STATUS_CODES } from 'node:http'
import type { Socket } from 'node:net'
import type { ResponseSink } from '../response-sink.js'

export interface ResponseListener {
  /** The header lines that say what becomes of the connection. */
  connectionHeaders(shouldKeepAlive: boolean): string
  onResponseEnded(): void
}

let date = ''
let dateSecond = 0

/** Writes one HTTP/1.1 response. Its status and headers have been checked already. */
export class PlainResponse implements ResponseSink {
  readonly socket: Socket
  headersSent = false
  shouldKeepAlive = true
  private readonly listener: ResponseListener
  private bodyless: boolean
  private chunked = false
  /** Written together with the body, if that follows at once. */
  private head = ''

  constructor(socket: Socket, headOnly: boolean, listener: ResponseListener) {
    this.socket = socket
    this.bodyless = headOnly
    this.listener = listener
  }

  get writableLength(): number {
    return this.socket.writableLength
  }

  writeHead(status: number, statusText: string | undefined, headers: string[]): void {
    let head = `HTTP/1.1 ${status} ${statusText ?? STATUS_CODES[status] ?? 'unknown'}\r\n`
    let hasLength = false
    let hasDate = false
    for (let at = 0; at < headers.length; at += 2) {
      const name = headers[at] ?? ''
      head += `${name}: ${headers[at + 1]}\r\n`
      hasLength ||= name === 'Content-Length'
      hasDate ||= name.length === 4 && name.toLowerCase() === 'date'
    }
    this.bodyless ||= status === 204 || status === 304
    this.chunked = !hasLength && !this.bodyless
    if (!hasDate) head += dateHeader()
    head += this.listener.connectionHeaders(this.shouldKeepAlive)
    this.head = `${head}${this.chunked ? 'Transfer-Encoding: chunked\r\n' : ''}\r\n`
    this.headersSent = true
  }

  flushHeaders(): void {
    if (this.head !== '') this.socket.write(this.head, 'latin1')
    this.head = ''
  }

  write(chunk: Buffer, done?: () => void): void {
    const { socket } = this
    if (this.bodyless || chunk.length === 0) {
      if (done) process.nextTick(done)
      return
    }
    socket.cork()
    this.flushHeaders()
    if (this.chunked) socket.write(`${chunk.length.toString(16)}\r\n`, 'latin1')
    socket.write(chunk, done)
    if (this.chunked) socket.write('\r\n', 'latin1')
    socket.uncork()
  }

  /** A string is Latin-1, and only for a response that has its length. */
  end(body: string | Buffer = ''): void {
    if (typeof body !== 'string') this.write(body)
    else if (!this.bodyless) this.head += body
    if (this.chunked) this.head += '0\r\n\r\n'
    this.flushHeaders()
    this.listener.onResponseEnded()
  }

  destroy(): void {
    this.socket.destroy()
  }
}

function dateHeader(): string {
  const second = Math.floor(Date.now() / 1000)
  if (second !== dateSecond) date = `Date: ${new Date(second * 1000).toUTCString()}\r\n`
  dateSecond = second
  return date
}
