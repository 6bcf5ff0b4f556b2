import type { Limits } from '../../contract/manifest.js'
import type { ExportInfo, InstanceStatus } from '../../contract/status.js'
import type { ProtocolError } from '../../protocol/decoder.js'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { FIRST_PLUGIN_ID, Frame, type FrameType } from '../../protocol/frames.js'
import type { SelfUsage, ThrownError } from '../../protocol/messages.js'
import { type Deployment, loadOrder } from '../deployment.js'
import { ResourceMonitor, STALLED_MS } from '../monitor/resource-monitor.js'
import type { Watched } from '../monitor/watchdog.js'
import type { EventSink } from '../report/event-sink.js'
import { Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import { type InFlightListener, InFlightRequests, withoutQuery } from '../requests/in-flight-requests.js'
import { hitHardCap, type KillDecision } from '../terminate/exit-cause.js'
import type { KillCause } from '../terminate/kill-cause.js'
import { Termination } from '../terminate/termination.js'
import { FrameRouter, type ReportListener } from './frame-router.js'
import { HostCallDispatcher, type Services } from './host-call-dispatcher.js'
import type { InstanceOwner } from './instance-owner.js'
import type { ChannelListener, ProcessChannel } from './process-channel.js'

/** From here on, a stack and the marker say where a process is stuck, and not just where it happened to be. */
const STUCK_MS = 15
const SLOW_RESPONSE_MS = 8
/** How long `waitUntil` work and `stop()` may take together. */
const STOP_MS = 30_000

/** How long a process that is being replaced may go on streaming responses. */
export const STREAM_GRACE_MS = 30_000
/** A process is replaced before its ids run out. */
const LAST_ID = FIRST_PLUGIN_ID - 2 ** 20

/** One process that runs one version of a plugin, from loading to its end. */
export class Instance implements ChannelListener, ReportListener, InFlightListener, Watched {
  readonly deployment: Deployment
  readonly channel: ProcessChannel
  readonly requests: InFlightRequests
  readonly monitor: ResourceMonitor
  /** Settles when the process is gone, its event written and its files removed. */
  readonly gone: Promise<void>
  state: InstanceStatus['state'] = 'starting'
  exports: ExportInfo[] | undefined
  /** When it last had a request. */
  usedAt = performance.now()
  /** How many leased objects live in it. */
  objects = 0
  private readonly limits: Limits
  private readonly owner: InstanceOwner
  private readonly reporter: Reporter
  private readonly termination: Termination
  private readonly router: FrameRouter
  private readonly startedAt = new Date()
  private stateSince = performance.now()
  private closeStreamsAt = Number.POSITIVE_INFINITY
  private keepsObjects = true
  private changed = false

  constructor(
    deployment: Deployment,
    channel: ProcessChannel,
    events: EventSink,
    owner: InstanceOwner,
    services: Services,
  ) {
    this.deployment = deployment
    this.channel = channel
    this.owner = owner
    this.limits = deployment.manifest.limits
    this.requests = new InFlightRequests(channel.writer, this)
    this.monitor = new ResourceMonitor(channel, this.limits)
    this.reporter = new Reporter(deployment, channel, events)
    this.termination = new Termination(channel, this.requests, this.reporter)
    this.router = new FrameRouter(
      this.requests,
      new HostCallDispatcher(services, deployment, channel, this.reporter),
      this,
    )
    channel.listener = this
    channel.writer.json(Frame.Load, 0, loadOrder(deployment, channel.child.home.appDir, services.extraCa))
    channel.writer.flush()
    this.gone = this.awaitEnd()
  }

  get eventId(): string | undefined {
    return this.reporter.killEventId
  }

  /** Ending it would interrupt nothing. */
  get spare(): boolean {
    return this.state === 'ready' && this.requests.open.size + this.objects === 0 && this.owner.hasSurplus
  }

  get servesObjects(): boolean {
    return this.keepsObjects && this.state !== 'stopping'
  }

  sendPinned(exchange: Exchange): void {
    exchange.pinned = true
    exchange.submittedAt = performance.now()
    this.send(exchange, exchange.submittedAt)
  }

  send(exchange: Exchange, now: number): void {
    exchange.instance = this
    this.usedAt = now
    this.monitor.noteWork(now)
    this.requests.send(exchange, now)
    if (this.requests.lastId === LAST_ID) this.drain(STREAM_GRACE_MS)
  }

  /**
   * Takes no new requests, and stops once it has none. Responses still streaming after `streamsMs` are cut off.
   * With `keepsObjects` it also waits for its leased objects to end.
   */
  drain(streamsMs: number, keepsObjects = false): void {
    this.keepsObjects &&= keepsObjects
    this.closeStreamsAt = Math.min(this.closeStreamsAt, performance.now() + streamsMs)
    if (this.state === 'starting') this.abandon()
    if (this.state === 'ready') this.state = 'draining'
    this.stopIfDrained()
  }

  /** Kills the process for no fault of its own, so with no event. */
  abandon(): void {
    this.state = 'stopping'
    this.termination.expected = true
    void this.channel.child.kill()
  }

  kill(decision: KillDecision | undefined): void {
    if (decision === undefined || this.termination.decision) return
    this.state = 'stopping'
    const stuck = this.monitor.stalledMs(performance.now()) >= STUCK_MS
    void this.termination.kill({ stuck, ...decision })
  }

  status(): Omit<InstanceStatus, 'node'> {
    const { state, monitor } = this
    return {
      pid: this.channel.child.pid,
      version: this.deployment.version,
      state,
      inFlight: this.requests.open.size,
      rssBytes: monitor.rssBytes,
      cpuMs: Math.round(monitor.cpuMs),
      startedAt: this.startedAt.toISOString(),
    }
  }

  check(now: number, lostMs: number): void {
    if (this.termination.decision) return
    const { monitor, limits } = this
    const busy = this.requests.open.size > 0
    monitor.discountHostStall(lostMs)
    this.stateSince += lostMs
    if (busy) this.usedAt = now
    else if (this.state === 'ready' && !monitor.due(now)) return
    this.enforce(monitor.watch(now, busy || this.state === 'starting'))
    const fair = monitor.adjustPriority(now, this.exports === undefined, this.owner.mayPause(now))
    if (!fair) this.drain(Number.POSITIVE_INFINITY, true)
    const waitedMs = Math.round(now - this.stateSince)
    const stalledMs = Math.round(monitor.stalledMs(now))
    if (this.exports === undefined) {
      if (waitedMs < limits.startMs) return
      const detail = `still loading after ${waitedMs} ms (limits.startMs is ${limits.startMs})`
      this.enforce({ reason: 'start', detail, limit: limits.startMs, observed: waitedMs })
    } else if (stalledMs >= limits.blockMs) {
      this.kill({ cause: { reason: 'blocked', limit: limits.blockMs, observed: stalledMs }, stuck: true })
    } else if (this.state === 'stopping' && waitedMs >= STOP_MS) {
      this.abandon()
    } else if (busy) {
      this.checkExchanges(now, stalledMs >= STALLED_MS)
    }
  }

  onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): void {
    if (type === Frame.Data || type === Frame.Credit) this.monitor.priority.noteChunk()
    this.router.onFrame(type, id, data, start, end)
  }

  onPong(usage: SelfUsage | undefined): void {
    this.changed ||= this.monitor.stalledMs(this.channel.readAt) >= STALLED_MS
    this.enforce(this.monitor.onPong(this.channel.readAt, usage))
  }

  onLoadFailed(error: ThrownError): void {
    const cause: KillCause = { reason: 'start', detail: 'it threw an error while loading', error }
    this.kill(hitHardCap(error, this.monitor.usedMb, this.limits) ?? { cause, error })
  }

  onFatalError(error: ThrownError, exchangeId: number): void {
    this.termination.fatalError = { error, exchangeId, at: this.channel.readAt }
  }

  onThrown(error: ThrownError, exchangeId: number): void {
    void this.reporter.exception(error, this.requests.summaryOf(exchangeId))
  }

  onBatchEnd(): void {
    if (!this.changed) return
    this.changed = false
    this.stopIfDrained()
    this.owner.onChange(this)
  }

  onProtocolError(error: ProtocolError): void {
    this.enforce({ reason: 'protocol', sent: error.message })
  }

  mayAnswer(exchange: Exchange): boolean {
    const now = this.channel.readAt
    if (now - exchange.enteredAt > SLOW_RESPONSE_MS) {
      const cause = this.monitor.afterSlowRequest(now)
      if (cause) this.kill({ cause, culprit: exchange.id, stuck: false })
    }
    const reason = this.termination.decision?.cause.reason
    return reason !== 'memory' && reason !== 'disk' && reason !== 'processes'
  }

  onAnswered(exchange: Exchange, status: number): void {
    this.monitor.priority.noteResponse()
    this.owner.onAnswered(exchange, status, this.channel.readAt)
  }

  onFailed(exchange: Exchange, error: ThrownError): void {
    const capped = hitHardCap(error, this.monitor.usedMb, this.limits)
    if (capped) this.kill({ ...capped, culprit: exchange.id })
    if (!this.mayAnswer(exchange)) return
    this.requests.remove(exchange)
    const request = withoutQuery(exchange.summary)
    exchange.body?.discard()
    void this.reporter.exception(error, request).then((failure) => exchange.fail(failure))
  }

  onRemoved(): void {
    this.changed = true
    if (this.state === 'draining') this.stopIfDrained()
  }

  private enforce(cause: KillCause | undefined): void {
    if (cause) this.kill({ cause })
  }

  onLoaded(exports: ExportInfo[]): void {
    this.exports = exports
    this.usedAt = this.channel.readAt
    this.enforce(this.monitor.sample(this.channel.readAt))
    this.monitor.priority.noteLoaded()
    if (this.state !== 'starting') return
    this.state = 'ready'
    this.owner.onReady(this)
  }

  private checkExchanges(now: number, stalled: boolean): void {
    const limit = this.limits.timeoutMs
    const stuckOn = stalled ? this.channel.readMarker().running : undefined
    if (now > this.closeStreamsAt) this.requests.cutStreams()
    for (const exchange of this.requests.overdue(now - limit, stuckOn)) {
      void this.termination.timeOut(exchange, {
        reason: 'timeout',
        limit,
        observed: Math.round(now - exchange.enteredAt),
      })
      this.drain(STREAM_GRACE_MS)
      this.owner.onChange(this)
    }
    const { concurrency } = this.deployment.manifest.instances
    if (this.channel.child.channel.writableLength > (2 * concurrency + 64) * WINDOW_BYTES) {
      this.enforce({ reason: 'protocol', sent: 'it stopped reading' })
    }
  }

  private stopIfDrained(): void {
    if (this.state !== 'draining' || this.requests.open.size > 0 || (this.objects > 0 && this.keepsObjects)) return
    this.state = 'stopping'
    this.stateSince = performance.now()
    this.termination.expected = true
    this.channel.writer.empty(Frame.Stop, 0)
  }

  private async awaitEnd(): Promise<void> {
    await this.channel.child.exited
    this.state = 'stopping'
    const exit = await this.channel.closed
    this.channel.listener = undefined
    this.monitor.scratchAndChildren.close()
    const info = { loaded: this.exports !== undefined, usedMb: this.monitor.usedMb }
    const outcome = this.termination.conclude(exit, info, this.limits)
    this.owner.onEnded(this, outcome)
    await Promise.all(outcome.failing.map(async ({ exchange, error }) => exchange.fail(await error)))
    await outcome.report
    await this.channel.child.dispose()
  }
}
