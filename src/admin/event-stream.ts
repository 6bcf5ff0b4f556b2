import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import type { FastifyReply } from 'fastify'
import { BulkheadError } from '../contract/errors.js'
import { FairQueue, type Release } from '../util/fairness/fair-queue.js'
import { callerHungUp } from './hang-up.js'

const MAX_WITHOUT_TENANT = 256
const HEARTBEAT_MS = 15_000

/** The open Server-Sent Events responses of one host. */
export class EventStreams {
  private readonly open = new Set<EventStream>()
  private readonly tenants = new FairQueue({
    what: 'streams',
    eachTenant: { places: 32, waiting: 0 },
    allTenants: { places: 4096, waiting: 0 },
  })
  private withoutTenant = 0

  constructor(closing: AbortSignal) {
    closing.addEventListener('abort', () => {
      for (const stream of this.open) stream.end()
    })
  }

  /** The stream ends when its caller's token is revoked. */
  add(reply: FastifyReply): EventStream {
    const { revoked, tenant } = reply.request.caller
    revoked.throwIfAborted()
    // Its `close` has passed, so nothing would free the place.
    if (reply.raw.destroyed) throw callerHungUp()
    const release = tenant === undefined ? this.takeWithoutTenant() : this.tenants.takeNow(tenant)
    const stream = new EventStream(reply)
    const end = (): void => stream.end()
    revoked.addEventListener('abort', end)
    this.open.add(stream)
    stream.signal.addEventListener('abort', () => {
      this.open.delete(stream)
      release()
      revoked.removeEventListener('abort', end)
    })
    return stream
  }

  private takeWithoutTenant(): Release {
    if (this.withoutTenant >= MAX_WITHOUT_TENANT) {
      throw new BulkheadError('OVERLOADED', `${MAX_WITHOUT_TENANT} streams are already open. Close one first.`)
    }
    this.withoutTenant++
    return () => void this.withoutTenant--
  }
}

export class EventStream {
  private readonly reply: FastifyReply
  private readonly response: ServerResponse
  private readonly ended = new AbortController()
  readonly signal: AbortSignal = this.ended.signal

  constructor(reply: FastifyReply) {
    this.reply = reply
    this.response = reply.raw
    this.response.once('close', () => this.ended.abort())
  }

  /** Bytes that the reader has not taken yet. */
  get backlog(): number {
    return this.response.writableLength
  }

  /**
   * Until this is called, the route can still answer with an error. A reader that loses the connection before the first
   * item resumes after `startId`. An EventSource takes that from the body, and our client has it with the head already.
   */
  begin(startId: string): void {
    this.reply.hijack()
    const headers = { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store', 'X-Accel-Buffering': 'no' }
    this.response.writeHead(200, { ...headers, 'Bulkhead-Start-Id': startId })
    this.write(`: open\nid: ${startId}\n\n`)
    if (this.signal.aborted) return
    const heartbeat = setInterval(() => this.backlog === 0 && this.write(':\n\n'), HEARTBEAT_MS)
    this.signal.addEventListener('abort', () => clearInterval(heartbeat))
  }

  send(id: string, data: unknown): void {
    this.write(`id: ${id}\ndata: ${JSON.stringify(data)}\n\n`)
  }

  async drained(): Promise<void> {
    if (this.response.writableNeedDrain) await once(this.response, 'drain', { signal: this.signal })
  }

  end(): void {
    this.ended.abort()
    if (this.response.headersSent) this.response.end()
  }

  private write(text: string): void {
    if (!this.signal.aborted) this.response.write(text)
  }
}
