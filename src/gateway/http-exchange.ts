import type { BulkheadError } from '../contract/errors.js'
import type { RequestSummary } from '../contract/events.js'
import { abandonBody, closeAfterBody, problemHeaders } from '../http/problem.js'
import type { FrameType } from '../protocol/frames.js'
import { BadResponse, Exchange } from '../supervisor/index.js'
import { endWithCopy } from './body-buffers.js'
import { type Mount, withCallerLocations } from './location.js'
import { parseResponseHead, type ResponseHead } from './response-head.js'
import type { ResponseSink, SharedHead } from './response-sink.js'
import { sandboxedResponseHeaders } from './sandboxed-origin.js'

const PROBE_AFTER_MS = [20, 1000]

let last: { head: ResponseHead; version: string; sandboxed?: boolean; shared: SharedHead } | undefined

export interface Destination extends Mount {
  version: string
  /** Its responses are kept out of the gateway's origin. */
  sandboxed?: boolean
}

/** An exchange whose caller is an HTTP client of the gateway. */
export class HttpExchange extends Exchange {
  protected readonly response: ResponseSink
  protected readonly destination: Destination
  /** Of a streamed response that declared its length. */
  private bytesLeft: number | undefined

  constructor(type: FrameType, head: string, summary: RequestSummary, response: ResponseSink, to: Destination) {
    const { method } = summary
    super(type, head, summary, method === 'GET' || method === 'HEAD' || method === 'OPTIONS')
    this.response = response
    this.destination = to
  }

  onResponse(text: string, data: Buffer, start: number, end: number): number {
    const head = parseResponseHead(text)
    const bytes = end - start
    if (!this.sendsBody(head.status)) {
      this.writeHead(head, head.contentLength ?? (bytes > 0 && head.status !== 304 ? bytes : undefined))
      this.response.end()
      return head.status
    }
    if (head.contentLength !== undefined && head.contentLength !== bytes) {
      throw new BadResponse(`Content-Length is ${head.contentLength}, and the body has ${bytes} bytes`)
    }
    const { response, destination } = this
    if (response.writeSharedHead && !head.hasLocation && !head.closes) {
      response.writeSharedHead(sharedHeadOf(head, destination), this.summary.id, bytes)
    } else this.writeHead(head, bytes)
    endWithCopy(response, data, start, end)
    return head.status
  }

  onHead(text: string): number {
    const head = parseResponseHead(text)
    this.writeHead(head, head.contentLength)
    this.response.flushHeaders()
    if (this.sendsBody(head.status)) this.bytesLeft = head.contentLength
    if (this.caller === 'half-closed') probe(this.response)
    return head.status
  }

  onData(chunk: Buffer): void {
    if (this.bytesLeft !== undefined) {
      this.bytesLeft -= chunk.length
      if (this.bytesLeft < 0) throw new BadResponse('The body is longer than its Content-Length')
    }
    this.response.write(chunk, () => this.passedOn(chunk))
  }

  onEnd(): void {
    if (this.bytesLeft) throw new BadResponse('The body is shorter than its Content-Length')
    this.response.end()
  }

  protected onFailure(error: BulkheadError): void {
    // Once the head is out, only a broken connection tells the caller that the body is not whole.
    if (this.response.headersSent) this.response.destroy()
    else sendProblem(this.response, error, this.summary.id, this.destination.version)
  }

  protected override onDropped(): void {
    this.response.destroy()
  }

  protected pluginHeaders({ headers, hasLocation }: ResponseHead): string[] {
    const located = hasLocation ? withCallerLocations(headers, this.destination) : headers
    return this.destination.sandboxed ? sandboxedResponseHeaders(located) : located
  }

  protected ownHeaders(): string[] {
    return ['Bulkhead-Version', this.destination.version, 'X-Request-Id', this.summary.id]
  }

  private writeHead(head: ResponseHead, contentLength: number | undefined): void {
    const headers = [...this.pluginHeaders(head), ...this.ownHeaders()]
    if (head.closes) {
      this.response.shouldKeepAlive = false
      if (this.response.req) closeAfterBody(this.response.req)
    }
    if (contentLength !== undefined && head.status !== 204) headers.push('Content-Length', String(contentLength))
    this.response.writeHead(head.status, head.statusText || undefined, headers)
  }
}

/** Responses arrive in batches from one process, and mostly with one head. */
function sharedHeadOf(head: ResponseHead, { version, sandboxed }: Destination): SharedHead {
  if (last?.head !== head || last.version !== version || last.sandboxed !== sandboxed) {
    const headers = [
      ...(sandboxed ? sandboxedResponseHeaders(head.headers) : head.headers),
      'Bulkhead-Version',
      version,
    ]
    last = {
      head,
      version,
      sandboxed,
      shared: { status: head.status, statusText: head.statusText || undefined, headers },
    }
  }
  return last.shared
}

/** A caller that has closed its socket for good resets the connection at the first bytes, which only a later write shows. */
function probe({ socket }: ResponseSink): void {
  for (const ms of PROBE_AFTER_MS) setTimeout(() => socket?.writable && socket.write(''), ms).unref()
}

export function sendProblem(response: ResponseSink, error: BulkheadError, requestId: string, version?: string): void {
  const body = Buffer.from(JSON.stringify(error.toPublicProblem()))
  const headers = {
    ...problemHeaders(error),
    ...(version && { 'Bulkhead-Version': version }),
    'X-Request-Id': requestId,
    'Content-Length': body.length,
  }
  response.writeHead(error.status, undefined, Object.entries(headers).flat().map(String))
  response.end(body)
  if (response.req) abandonBody(response.req)
}
