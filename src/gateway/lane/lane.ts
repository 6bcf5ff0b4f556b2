import type { Socket } from 'node:net'
import { readShared } from '../../protocol/shared-read.js'
import type { IncomingRequest } from '../forwarder.js'
import type { ResponseSink } from '../response-sink.js'
import { type HeaderBlock, type PlainHead, parsePlainHead } from './plain-request.js'
import { PlainResponse, type ResponseListener } from './plain-response.js'

/** A body that takes longer than this, or more reads, is streamed by Node's server instead. */
const BODY_WAIT_MS = 250
const MAX_BODY_READS = 16
const MAX_PIPELINED_BYTES = 16 * 1024

export interface LaneHost {
  /** False, with nothing done, for a request that Node's server must have. `body` is valid only during the call. */
  forward(request: IncomingRequest, body: Buffer[], response: ResponseSink): boolean
  /** Gives the socket to Node's server, for good. */
  handOver(socket: Socket): void
  /** Undefined when the server is closing. */
  keepAliveHeaders(): string | undefined
}

/** One connection, for as long as it carries only plain requests, one at a time. */
export class Lane implements ResponseListener {
  /** Sweeps that have passed since it last did anything. */
  idleSweeps = 0
  private readonly socket: Socket
  private readonly host: LaneHost
  private readonly stopReading: () => void
  /** Read, and not yet forwarded. */
  private unread: Buffer[] = []
  private unreadBytes = 0
  private incomplete: PlainHead | undefined
  private bodyTimer: NodeJS.Timeout | undefined
  private block: HeaderBlock | undefined
  private answering = false
  private closing = false

  constructor(socket: Socket, host: LaneHost) {
    this.socket = socket
    this.host = host
    this.stopReading = readShared(socket, this.onData)
    socket.on('end', this.onEnd).on('error', ignore)
  }

  get idle(): boolean {
    return !this.answering && this.unreadBytes === 0 && this.socket.writableLength === 0
  }

  /** A connection that has carried nothing yet may have its first request on the way. */
  get used(): boolean {
    return this.block !== undefined
  }

  connectionHeaders(shouldKeepAlive: boolean): string {
    const keepAlive = shouldKeepAlive ? this.host.keepAliveHeaders() : undefined
    this.closing = keepAlive === undefined
    return keepAlive ?? 'Connection: close\r\n'
  }

  onResponseEnded(): void {
    this.answering = false
    this.idleSweeps = 0
    if (this.closing) this.socket.destroySoon()
    else if (this.unreadBytes > 0) this.handOver()
    else if (this.socket.readableEnded) this.socket.destroySoon()
  }

  private readonly onData = (chunk: Buffer): void => {
    if (this.closing) return
    this.unread.push(chunk)
    this.unreadBytes += chunk.length
    if (this.answering) {
      // A pipelined request waits. Reading on for a while is how a caller is seen to hang up.
      if (this.unread.length > MAX_BODY_READS || this.unreadBytes > MAX_PIPELINED_BYTES) this.socket.pause()
    } else if (this.socket.writableNeedDrain || !this.advance(chunk)) {
      this.handOver()
    }
    // The next read goes into the same buffer.
    if (this.unread.pop()) this.unread.push(Buffer.from(chunk))
  }

  private readonly onEnd = (): void => {
    if (!this.answering) this.socket.destroySoon()
  }

  private advance(chunk: Buffer): boolean {
    const head = this.incomplete ?? parsePlainHead(chunk, this.block)
    if (head === undefined) return false
    const { method, url, block, headBytes } = head
    const missing = headBytes + block.bodyBytes - this.unreadBytes
    if (missing < 0 || this.unread.length > MAX_BODY_READS) return false
    if (missing > 0) {
      this.incomplete = head
      this.bodyTimer ??= setTimeout(() => this.handOver(), BODY_WAIT_MS)
      return true
    }
    clearTimeout(this.bodyTimer)
    this.bodyTimer = this.incomplete = undefined
    this.block = block
    const { socket, unread } = this
    const body =
      block.bodyBytes === 0 ? [] : unread.map((part, index) => (index === 0 ? part.subarray(headBytes) : part))
    const request = { method, url, headers: block.headers, rawHeaders: block.rawHeaders, socket, upgrade: false }
    this.answering = true
    this.unread = []
    this.unreadBytes = 0
    if (this.host.forward(request, body, new PlainResponse(socket, method === 'HEAD', this))) return true
    this.unread = unread
    return false
  }

  private handOver(): void {
    const { socket } = this
    clearTimeout(this.bodyTimer)
    if (socket.destroyed) return
    this.stopReading()
    socket.off('end', this.onEnd).pause()
    const unread = Buffer.concat(this.unread)
    const ended = socket.readableEnded
    this.unread = []
    if (!ended) socket.unshift(unread)
    this.host.handOver(socket)
    socket.resume()
    // A stream that has ended takes nothing back, so the server is told directly of the requests that came before the end.
    if (ended) setImmediate(() => socket.emit('data', unread) && socket.emit('end'))
  }
}

function ignore(): void {}
