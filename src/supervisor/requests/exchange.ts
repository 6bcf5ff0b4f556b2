import type { BulkheadError } from '../../contract/errors.js'
import type { RequestSummary } from '../../contract/events.js'
import type { Counters } from '../../contract/status.js'
import type { Inflow } from '../../protocol/flow.js'
import type { FrameType } from '../../protocol/frames.js'
import type { FrameWriter } from '../../protocol/writer.js'
import type { Deployment } from '../deployment.js'
import type { MeteredRequest, RequestMeter } from '../metering/request-meter.js'

/** A hang-up this soon after the request is a caller that has closed only its sending side, or wants no answer. */
const WITH_THE_REQUEST_MS = 50
/** A caller that hangs up after a longer wait for a process has given up. */
const GAVE_UP_MS = 1000

/** Where an exchange is now: a queue or a process. */
export interface Holder {
  withdraw(exchange: Exchange): void
  /** A process passes the news on. A queue has nobody to tell. */
  onHangUp?(exchange: Exchange, mayListen: boolean): void
}

/** The process that an exchange was sent to. A leased object keeps this, to send further calls there. */
export interface ExchangeProcess {
  readonly deployment: Deployment
  readonly inFlight: number
  readonly hasRoom: boolean
  readonly servesObjects: boolean
  readonly stopping: boolean
  readonly killEventId: string | undefined
  readonly gone: Promise<void>
  /** For an exchange that makes sense only in this process. */
  sendPinned(exchange: Exchange): void
  /** A process with objects is not idle. */
  addObject(): void
  removeObject(): void
}

/** A request's body, on its way to a process. */
export interface Body {
  /** All that has been sent of it is still at hand. */
  readonly repeatable: boolean
  /** When the caller last sent some of it, or was last let to. */
  readonly heardAt?: number
  attach(writer: FrameWriter, id: number): void
  /** The process is gone; wait for another. */
  detach(): void
  /** Nobody will read the rest. */
  discard(): void
  grant(bytes: number): void
  /** Set while the process has been offered all that has come, and more is due: how long the caller has sent nothing. */
  silentMs?(now: number): number | undefined
  /** The caller will send no more. False if the body is not whole. */
  finishReading?(): boolean
}

/** Thrown by an exchange for a response that must not be passed on. The message is the host's own text. */
export class BadResponse extends Error {
  override readonly name = 'InvalidResponse'
}

/** One request on its way through the supervisor. A subclass delivers the response to whoever asked. */
export abstract class Exchange implements MeteredRequest {
  readonly type: FrameType
  readonly head: string
  readonly summary: RequestSummary
  /** It may run twice. */
  readonly safe: boolean
  body: Body | undefined
  /** The caller's JSON for the host functions that the plugin calls meanwhile. It is never sent to the process. */
  context: string | undefined

  // The supervisor's own notes.
  holder: Holder | undefined
  /** The process that it was last sent to. */
  process: ExchangeProcess | undefined
  /** It makes sense only in that process, so it is never moved. */
  pinned = false
  counters: Counters | undefined
  meter: RequestMeter | undefined
  countedAs: MeteredRequest['countedAs']
  id = 0
  submittedAt = 0
  /** When it entered the queue or the process that it is in. */
  enteredAt = 0
  spentMs = 0
  chargedMs = 0
  crowdedMs = 0
  /** The process has reported work that will outlive it. */
  hadJob = false
  moves = 0
  suspect = false
  /** Set once the head of a streamed response has been delivered. */
  inflow: Inflow | undefined
  /** It has had its answer, or has been given up. */
  settled = false
  /** Set once the caller has hung up. After `half-closed` it may still read the answer, as far as the host can tell. */
  caller: 'half-closed' | 'gone' | undefined
  /** Its caller left while it was running, so it no longer counts towards `instances.concurrency`. */
  uncounted = false
  /** Hears of a refusal that the caller may never get. */
  lostTo: { onLost(exchange: Exchange, error: BulkheadError): void } | undefined

  constructor(type: FrameType, head: string, summary: RequestSummary, safe: boolean) {
    this.type = type
    this.head = head
    this.summary = summary
    this.safe = safe
  }

  /** It could be sent to another process: none of its response has gone out, and all of its body is still at hand. */
  get repeatable(): boolean {
    return !this.pinned && this.inflow === undefined && (this.body?.repeatable ?? true)
  }

  sendsBody(status: number): boolean {
    return this.summary.method !== 'HEAD' && status !== 204 && status !== 304
  }

  /** Delivers a whole response, whose body is `data` from `start` to `end`. Gives its status. */
  abstract onResponse(head: string, data: Buffer, start: number, end: number): number
  /** Delivers the head of a streamed response. Gives its status. */
  abstract onHead(head: string): number
  /** Must lead to `passedOn` once the caller has taken the chunk. */
  abstract onData(chunk: Buffer): void
  abstract onEnd(): void
  /** May come after `onHead`. */
  protected abstract onFailure(error: BulkheadError): void

  /** Tells the caller, if it is still there, that no answer will come. */
  protected onDropped(): void {}

  protected passedOn(chunk: Buffer): void {
    if (this.holder) this.inflow?.release(chunk.length)
  }

  fail(error: BulkheadError): void {
    if (this.settled) return
    this.meter?.failed(this, error)
    this.cancel()
    // A caller's silence is no error of the plugin's.
    if (this.counters && error.code !== 'REQUEST_TIMEOUT') this.counters.errors++
    if (this.caller && error.status === 503 && !error.extras.eventId) this.lostTo?.onLost(this, error)
    this.onFailure(error)
  }

  /** A request that has arrived whole runs all the same. One that is cut short, and a stream, are dropped. */
  hangUp(caller: 'half-closed' | 'gone'): void {
    if (this.settled || this.caller === caller) return
    const now = performance.now()
    const waitedMs = now - this.submittedAt
    // A hang-up that follows a long body is seen only once the plugin has read most of that.
    const sinceRequestMs = Math.min(waitedMs, now - (this.body?.heardAt ?? 0))
    const unwanted = this.safe && this.process === undefined && waitedMs > GAVE_UP_MS
    if (this.inflow || unwanted || this.body?.finishReading?.() === false) {
      this.drop()
      return
    }
    this.caller = caller
    this.holder?.onHangUp?.(this, caller === 'half-closed' && sinceRequestMs < WITH_THE_REQUEST_MS)
  }

  /** Ends it with no answer, and closes the caller's connection. */
  drop(): void {
    if (this.settled) return
    this.cancel()
    this.onDropped()
  }

  cancel(): void {
    if (this.settled) return
    this.meter?.abandoned(this)
    this.settle()
    this.holder?.withdraw(this)
  }

  settle(): void {
    this.settled = true
    this.body?.discard()
  }
}
