import type { RequestSummary } from '../../contract/events.js'
import { ProtocolError, parseJson, parseNumber } from '../../protocol/decoder.js'
import { Inflow } from '../../protocol/flow.js'
import { Frame, type FrameType } from '../../protocol/frames.js'
import { IdTable } from '../../protocol/id-table.js'
import type { ThrownError } from '../../protocol/messages.js'
import type { FrameWriter } from '../../protocol/writer.js'
import { parseThrown } from '../process/parse-payloads.js'
import { BadResponse, type Exchange, type Holder } from './exchange.js'

/** A power of two. A request's code can still be running this many requests after its response. */
const REMEMBERED = 256
const EARLY_BATCH = 32

export interface InFlightListener {
  /** False when the response must not be delivered, because the process is being killed for what it did meanwhile. */
  mayAnswer(exchange: Exchange): boolean
  onAnswered(exchange: Exchange, status: number, bodyBytes: number): void
  /** The listener removes and fails the exchange, unless it ends the process with the exchange in it. */
  onFailed(exchange: Exchange, error: ThrownError): void
  onRemoved(): void
}

/** The exchanges that are in one process. */
export class InFlightRequests implements Holder {
  private readonly open = new IdTable<Exchange>()
  /** The id of the newest exchange; ids count up from 1. */
  private lastId = 0
  private uncounted = 0
  /** The id of the last exchange that found the process with no other. */
  private lastAloneId = 0
  private readonly writer: FrameWriter
  private readonly listener: InFlightListener
  private readonly recent: (RequestSummary | undefined)[] = []
  /** Requests that ended when `recent` had lost them, or was about to. Their last lines may be read after their answer. */
  private readonly slow = new Map<number, RequestSummary>()

  constructor(writer: FrameWriter, listener: InFlightListener) {
    this.writer = writer
    this.listener = listener
  }

  get count(): number {
    return this.open.size
  }

  /** Without those whose caller left while they ran. */
  get awaited(): number {
    return this.open.size - this.uncounted
  }

  find(id: number): Exchange | undefined {
    return this.open.get(id)
  }

  list(): Exchange[] {
    return this.open.values()
  }

  send(exchange: Exchange, now: number): void {
    const id = ++this.lastId
    exchange.id = id
    exchange.holder = this
    exchange.enteredAt = now
    exchange.spentMs = exchange.chargedMs = exchange.crowdedMs = 0
    this.open.set(id, exchange)
    this.recent[(id - 1) & (REMEMBERED - 1)] = exchange.summary
    this.writer.latin1(exchange.type, id, exchange.head)
    exchange.body?.attach(this.writer, id)
    if (exchange.caller) this.onHangUp(exchange, true)
    if (this.endsBatch(id) && exchange.body === undefined) this.writer.flush()
  }

  withdraw(exchange: Exchange): void {
    this.writer.empty(Frame.Cancel, exchange.id)
    this.remove(exchange)
  }

  onHangUp(exchange: Exchange, mayListen: boolean): void {
    this.writer.number(Frame.HangUp, exchange.id, mayListen ? 1 : 0)
    if (mayListen || exchange.uncounted) return
    exchange.uncounted = true
    this.uncounted++
  }

  /** Empties the table, for a process that has ended. */
  takeAll(): Exchange[] {
    const exchanges = this.open.values().sort((a, b) => a.id - b.id)
    for (const exchange of exchanges) {
      this.open.delete(exchange.id)
      exchange.holder = undefined
      exchange.uncounted = false
      exchange.body?.detach()
    }
    this.uncounted = 0
    return exchanges
  }

  summaryOf(id: number): RequestSummary | null {
    const summary = this.recall(id)
    return summary ? withoutQuery(summary) : null
  }

  /** A request that is open, or ended lately. */
  recall(id: number): RequestSummary | undefined {
    const isRecent = id > 0 && id <= this.lastId && id > this.lastId - REMEMBERED
    return isRecent ? this.recent[(id - 1) & (REMEMBERED - 1)] : (this.open.get(id)?.summary ?? this.slow.get(id))
  }

  /** False when no open exchange has that id, which is no fault: it may just have been cancelled. */
  onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): boolean {
    const exchange = this.open.get(id)
    if (exchange === undefined) return false
    try {
      this.deliver(exchange, type, data, start, end)
    } catch (error) {
      if (!(error instanceof BadResponse)) throw error
      this.writer.empty(Frame.Cancel, id)
      this.listener.onFailed(exchange, { name: error.name, message: error.message })
    }
    return true
  }

  /**
   * Whether to write now and not at the end of the turn, so that the process can work while the host reads on. Waking it
   * costs more than a small request does, so a request goes by itself only if the one before was alone too.
   */
  private endsBatch(id: number): boolean {
    const sinceAlone = id - this.lastAloneId
    if (this.open.size > 1) return sinceAlone % EARLY_BATCH === 0
    this.lastAloneId = id
    return sinceAlone === 1
  }

  private deliver(exchange: Exchange, type: FrameType, data: Buffer, start: number, end: number): void {
    const { inflow } = exchange
    if (type === Frame.Response && !inflow) {
      const bodyAt = start + 4 + parseNumber(data, start, end)
      if (bodyAt > end) throw new ProtocolError('a response shorter than its head')
      if (!this.listener.mayAnswer(exchange)) return
      const status = exchange.onResponse(data.toString('latin1', start + 4, bodyAt), data, bodyAt, end)
      exchange.settle()
      this.listener.onAnswered(exchange, status, exchange.sendsBody(status) ? end - bodyAt : 0)
      this.remove(exchange)
    } else if (type === Frame.Head && !inflow) {
      if (!this.listener.mayAnswer(exchange)) return
      const status = exchange.onHead(data.toString('latin1', start, end))
      exchange.inflow = new Inflow(this.writer, exchange.id)
      if (status === 101) exchange.body?.attach(this.writer, exchange.id)
      this.listener.onAnswered(exchange, status, 0)
      if (exchange.caller === 'gone') exchange.drop()
    } else if (type === Frame.Data && inflow) {
      exchange.spentMs = exchange.chargedMs = exchange.crowdedMs = 0
      exchange.onData(inflow.accept(data, start, end))
      if (exchange.summary.method !== 'HEAD') exchange.meter?.sent(end - start)
    } else if (type === Frame.End && inflow) {
      exchange.onEnd()
      exchange.settle()
      this.remove(exchange)
    } else if (type === Frame.Credit) {
      if (exchange.body === undefined) throw new ProtocolError('credit for a request with no body')
      exchange.body.grant(parseNumber(data, start, end))
    } else if (type === Frame.Cancel && exchange.caller) {
      exchange.drop()
    } else if (type === Frame.Failed) {
      this.listener.onFailed(exchange, parseThrown(parseJson(data, start, end)))
    } else if (this.listener.mayAnswer(exchange)) {
      // Otherwise the head that this frame follows was held back.
      throw new ProtocolError('a frame out of order')
    }
  }

  remove(exchange: Exchange): void {
    exchange.holder = undefined
    if (!this.open.delete(exchange.id)) return
    if (exchange.uncounted) this.uncounted--
    if (this.lastId - exchange.id >= REMEMBERED / 2) {
      this.slow.set(exchange.id, exchange.summary)
      if (this.slow.size > REMEMBERED) this.slow.delete(this.slow.keys().next().value as number)
    }
    this.listener.onRemoved()
  }
}

/** A query may hold a credential, so events leave it out. */
export function withoutQuery(summary: RequestSummary): RequestSummary {
  return { ...summary, path: summary.path.replace(/\?.*/s, '').slice(0, 1024) }
}
