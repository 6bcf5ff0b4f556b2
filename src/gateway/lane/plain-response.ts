import type { Socket } from 'node:net'
import type { ResponseSink, SharedHead } from '../response-sink.js'
import { writeText, writeWithBody } from './direct-write.js'
import { dateHeader, headStart, sharedHeadText } from './head-text.js'

export interface ResponseListener {
  /** The header lines that say what becomes of the connection. */
  connectionHeaders(shouldKeepAlive: boolean): string
  onResponseEnded(): void
}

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
    const { text, hasLength, hasDate } = headStart(status, statusText, headers)
    this.bodyless ||= status === 204 || status === 304
    this.chunked = !hasLength && !this.bodyless
    const connection = this.listener.connectionHeaders(this.shouldKeepAlive)
    const framing = this.chunked ? 'Transfer-Encoding: chunked\r\n' : ''
    this.head = `${text}${hasDate ? '' : dateHeader()}${connection}${framing}\r\n`
    this.headersSent = true
  }

  writeSharedHead(shared: SharedHead, requestId: string, bytes: number): void {
    this.head = sharedHeadText(shared, requestId, bytes, this.listener.connectionHeaders(this.shouldKeepAlive))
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
    if (this.head !== '') writeText(this.socket, this.head)
    this.head = ''
    this.listener.onResponseEnded()
  }

  endBorrowed(body: Buffer): void {
    writeWithBody(this.socket, this.head, body)
    this.head = ''
    this.listener.onResponseEnded()
  }

  destroy(): void {
    this.socket.destroy()
  }
}
