import type { KillReason } from '../../contract/events.js'
import type { Limits } from '../../contract/manifest.js'
import type { ProtocolError } from '../../protocol/decoder.js'
import { Frame, type FrameType } from '../../protocol/frames.js'
import { JobKind, type LoadReport, type SelfUsage, type ThrownError } from '../../protocol/messages.js'
import type { ResourceMonitor } from '../monitor/resource-monitor.js'
import type { Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import { type InFlightListener, InFlightRequests, withoutQuery } from '../requests/in-flight-requests.js'
import { Jobs } from '../requests/jobs.js'
import { type FatalError, hitHardCap, type KillDecision } from '../terminate/exit-cause.js'
import type { KillCause } from '../terminate/kill-cause.js'
import { FrameRouter, type ReportListener } from './frame-router.js'
import type { HostCallDispatcher } from './host-call-dispatcher.js'
import type { InstanceOwner } from './instance-owner.js'
import type { ChannelListener, ProcessChannel } from './process-channel.js'

/** A request that took longer may have built something big, so the process is measured before its answer goes out. */
const SLOW_RESPONSE_MS = 8

/** What a frame can do to the life of its process. */
export interface HandledProcess {
  readonly loaded: boolean
  /** When it last had a request. */
  readonly usedAt: number
  /** Set once the host has decided to kill it. */
  readonly killReason: KillReason | undefined
  nodeStyle: boolean
  onLoaded(report: LoadReport, at: number): void
  stopIfDrained(): void
  kill(decision: KillDecision): void
}

export interface FrameHandlerDeps {
  channel: ProcessChannel
  monitor: ResourceMonitor
  reporter: Reporter
  hostCalls: HostCallDispatcher
  owner: InstanceOwner
  limits: Limits
}

/** Acts on what one process says: its answers, its errors and its signs of life. */
export class FrameHandler implements ChannelListener, ReportListener, InFlightListener {
  readonly requests: InFlightRequests
  readonly jobs = new Jobs()
  /** The last error with which the process said that it was about to end. */
  fatalError: FatalError | undefined
  private readonly process: HandledProcess
  private readonly deps: FrameHandlerDeps
  private readonly router: FrameRouter
  /** The frames now being read have made room for another request. */
  private gainedRoom = false

  constructor(process: HandledProcess, deps: FrameHandlerDeps) {
    this.process = process
    this.deps = deps
    this.requests = new InFlightRequests(deps.channel.writer, this)
    this.router = new FrameRouter(this.requests, deps.hostCalls, this)
  }

  get loaded(): boolean {
    return this.process.loaded
  }

  /** For a log line, which may be printed long after its request was answered. */
  requestIdOf(exchangeId: number): string | undefined {
    return (this.requests.recall(exchangeId) ?? this.jobs.requestOf(exchangeId))?.id
  }

  onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): void {
    if (type === Frame.Data || type === Frame.Credit) this.deps.monitor.noteChunk()
    this.router.onFrame(type, id, data, start, end)
  }

  onBatchEnd(): void {
    if (!this.gainedRoom) return
    this.gainedRoom = false
    this.process.stopIfDrained()
    this.deps.owner.onChange()
  }

  onProtocolError(error: ProtocolError): void {
    this.process.kill({ cause: { reason: 'protocol', sent: error.message } })
  }

  onPong(usage: SelfUsage | undefined): void {
    const { monitor, channel } = this.deps
    this.gainedRoom ||= monitor.isStalled(channel.readAt)
    const cause = monitor.onPong(channel.readAt, usage)
    if (cause) this.process.kill({ cause })
  }

  onLoaded(report: LoadReport): void {
    this.process.onLoaded(report, this.deps.channel.readAt)
  }

  onNodeStyle(): void {
    this.process.nodeStyle = true
  }

  onLoadFailed(error: ThrownError): void {
    const cause: KillCause = { reason: 'start', detail: 'it threw an error while loading', error }
    this.process.kill(this.hitHardCap(error) ?? { cause, error })
  }

  onFatalError(error: ThrownError, exchangeId: number): void {
    this.fatalError = { error, exchangeId, at: this.deps.channel.readAt }
  }

  onThrown(error: ThrownError, exchangeId: number): void {
    void this.deps.reporter.exception(error, this.requests.summaryOf(exchangeId))
  }

  onJobStarted(kind: number, exchangeId: number): boolean {
    const { requests, jobs } = this
    const { readAt } = this.deps.channel
    const exchange = requests.find(exchangeId)
    const requestAt = kind === JobKind.CleanUp ? Number.NEGATIVE_INFINITY : exchange ? readAt : this.process.usedAt
    jobs.start(kind, exchangeId, requests.summaryOf(exchangeId), requestAt)
    if (exchange === undefined || exchange.hadJob) return false
    exchange.hadJob = true
    return true
  }

  onJobEnded(kind: number, exchangeId: number): boolean {
    return this.jobs.end(kind, exchangeId)
  }

  mayAnswer(exchange: Exchange): boolean {
    const now = this.deps.channel.readAt
    if (now - exchange.enteredAt > SLOW_RESPONSE_MS) {
      const cause = this.deps.monitor.afterSlowRequest(now)
      if (cause) this.process.kill({ cause, culprit: exchange.id, stuck: false })
    }
    const reason = this.process.killReason
    return reason !== 'memory' && reason !== 'disk' && reason !== 'processes'
  }

  onAnswered(exchange: Exchange, status: number, bodyBytes: number): void {
    const { monitor, owner, channel } = this.deps
    monitor.noteResponse()
    exchange.meter?.answered(exchange, status, bodyBytes, channel.readAt)
    owner.onAnswered(exchange, status, channel.readAt)
  }

  onFailed(exchange: Exchange, error: ThrownError): void {
    const capped = this.hitHardCap(error)
    if (capped) this.process.kill({ ...capped, culprit: exchange.id })
    if (!this.mayAnswer(exchange)) return
    this.requests.remove(exchange)
    const request = withoutQuery(exchange.summary)
    exchange.body?.discard()
    void this.deps.reporter.exception(error, request).then((failure) => exchange.fail(failure))
  }

  onRemoved(): void {
    this.gainedRoom = true
    this.process.stopIfDrained()
  }

  private hitHardCap(error: ThrownError): KillDecision | undefined {
    return hitHardCap(error, this.deps.monitor.usedMb, this.deps.limits)
  }
}
