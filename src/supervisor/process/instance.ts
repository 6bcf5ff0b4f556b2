import type { Limits } from '../../contract/manifest.js'
import type { ExportInfo, InstanceStatus } from '../../contract/status.js'
import type { ProtocolError } from '../../protocol/decoder.js'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { FIRST_PLUGIN_ID, Frame, type FrameType } from '../../protocol/frames.js'
import type { SelfUsage, ThrownError } from '../../protocol/messages.js'
import { type Deployment, loadOrder } from '../deployment.js'
import { STALLED_MS, Vitals } from '../monitor/resource-monitor.js'
import type { Watched } from '../monitor/watchdog.js'
import type { Journal } from '../report/event-sink.js'
import { Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import { Traffic, type TrafficListener, withoutQuery } from '../requests/in-flight-requests.js'
import { type Finding, hitHardCap } from '../terminate/exit-cause.js'
import type { Verdict } from '../terminate/kill-cause.js'
import { Ending } from '../terminate/termination.js'
import { Inbox, type ReportListener } from './frame-router.js'
import { ServiceDesk, type Services } from './host-call-dispatcher.js'
import type { InstanceOwner } from './instance-owner.js'
import type { Link, LinkListener } from './process-channel.js'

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
export class Instance implements LinkListener, ReportListener, TrafficListener, Watched {
  readonly deployment: Deployment
  readonly link: Link
  readonly traffic: Traffic
  readonly vitals: Vitals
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
  private readonly ending: Ending
  private readonly inbox: Inbox
  private readonly startedAt = new Date()
  private stateSince = performance.now()
  private closeStreamsAt = Number.POSITIVE_INFINITY
  private keepsObjects = true
  private changed = false

  constructor(deployment: Deployment, link: Link, journal: Journal, owner: InstanceOwner, services: Services) {
    this.deployment = deployment
    this.link = link
    this.owner = owner
    this.limits = deployment.manifest.limits
    this.traffic = new Traffic(link.writer, this)
    this.vitals = new Vitals(link, this.limits)
    this.reporter = new Reporter(deployment, link, journal)
    this.ending = new Ending(link, this.traffic, this.reporter)
    this.inbox = new Inbox(this.traffic, new ServiceDesk(services, deployment, link, this.reporter), this)
    link.listener = this
    link.writer.json(Frame.Load, 0, loadOrder(deployment, link.child.home.appDir, services.extraCa))
    link.writer.flush()
    this.gone = this.awaitEnd()
  }

  get eventId(): string | undefined {
    return this.reporter.killEventId
  }

  /** Ending it would interrupt nothing. */
  get spare(): boolean {
    return this.state === 'ready' && this.traffic.open.size + this.objects === 0 && this.owner.hasSpare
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
    this.vitals.noteWork(now)
    this.traffic.send(exchange, now)
    if (this.traffic.lastId === LAST_ID) this.drain(STREAM_GRACE_MS)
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
    this.ending.expected = true
    void this.link.child.kill()
  }

  kill(finding: Finding | undefined): void {
    if (finding === undefined || this.ending.finding) return
    this.state = 'stopping'
    const stuck = this.vitals.stalledMs(performance.now()) >= STUCK_MS
    void this.ending.condemn({ stuck, ...finding })
  }

  status(): Omit<InstanceStatus, 'node'> {
    const { state, vitals } = this
    return {
      pid: this.link.child.pid,
      version: this.deployment.version,
      state,
      inFlight: this.traffic.open.size,
      rssBytes: vitals.rssBytes,
      cpuMs: Math.round(vitals.cpuMs),
      startedAt: this.startedAt.toISOString(),
    }
  }

  check(now: number, lostMs: number): void {
    if (this.ending.finding) return
    const { vitals, limits } = this
    const busy = this.traffic.open.size > 0
    vitals.forgive(lostMs)
    this.stateSince += lostMs
    if (busy) this.usedAt = now
    else if (this.state === 'ready' && !vitals.due(now)) return
    this.judge(vitals.watch(now, busy || this.state === 'starting'))
    const fair = vitals.keepFair(now, this.exports === undefined, this.owner.mayPause(now))
    if (!fair) this.drain(Number.POSITIVE_INFINITY, true)
    const waitedMs = Math.round(now - this.stateSince)
    const stalledMs = Math.round(vitals.stalledMs(now))
    if (this.exports === undefined) {
      if (waitedMs < limits.startMs) return
      const cause = `still loading after ${waitedMs} ms (limits.startMs is ${limits.startMs})`
      this.judge({ reason: 'start', cause, limit: limits.startMs, observed: waitedMs })
    } else if (stalledMs >= limits.blockMs) {
      this.kill({ verdict: { reason: 'blocked', limit: limits.blockMs, observed: stalledMs }, stuck: true })
    } else if (this.state === 'stopping' && waitedMs >= STOP_MS) {
      this.abandon()
    } else if (busy) {
      this.checkExchanges(now, stalledMs >= STALLED_MS)
    }
  }

  onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): void {
    if (type === Frame.Data || type === Frame.Credit) this.vitals.fairness.noteChunk()
    this.inbox.onFrame(type, id, data, start, end)
  }

  onPong(usage: SelfUsage | undefined): void {
    this.changed ||= this.vitals.stalledMs(this.link.readAt) >= STALLED_MS
    this.judge(this.vitals.onPong(this.link.readAt, usage))
  }

  onLoadFailed(error: ThrownError): void {
    const verdict: Verdict = { reason: 'start', cause: 'it threw an error while loading', error }
    this.kill(hitHardCap(error, this.vitals.usedMb, this.limits) ?? { verdict, error })
  }

  onLastWords(error: ThrownError, owner: number): void {
    this.ending.lastWords = { error, owner, at: this.link.readAt }
  }

  onThrown(error: ThrownError, owner: number): void {
    void this.reporter.exception(error, this.traffic.summaryOf(owner))
  }

  onBatchEnd(): void {
    if (!this.changed) return
    this.changed = false
    this.stopIfDrained()
    this.owner.onChange(this)
  }

  onGarbage(error: ProtocolError): void {
    this.judge({ reason: 'protocol', sent: error.message })
  }

  mayAnswer(exchange: Exchange): boolean {
    const now = this.link.readAt
    if (now - exchange.enteredAt > SLOW_RESPONSE_MS) {
      const verdict = this.vitals.afterSlowRequest(now)
      if (verdict) this.kill({ verdict, culprit: exchange.id, stuck: false })
    }
    const reason = this.ending.finding?.verdict.reason
    return reason !== 'memory' && reason !== 'disk' && reason !== 'processes'
  }

  onAnswered(exchange: Exchange, status: number): void {
    this.vitals.fairness.noteResponse()
    this.owner.onAnswered(exchange, status, this.link.readAt)
  }

  onFailed(exchange: Exchange, error: ThrownError): void {
    const capped = hitHardCap(error, this.vitals.usedMb, this.limits)
    if (capped) this.kill({ ...capped, culprit: exchange.id })
    if (!this.mayAnswer(exchange)) return
    this.traffic.remove(exchange)
    const request = withoutQuery(exchange.summary)
    exchange.body?.discard()
    void this.reporter.exception(error, request).then((failure) => exchange.fail(failure))
  }

  onRemoved(): void {
    this.changed = true
    if (this.state === 'draining') this.stopIfDrained()
  }

  private judge(verdict: Verdict | undefined): void {
    if (verdict) this.kill({ verdict })
  }

  onLoaded(exports: ExportInfo[]): void {
    this.exports = exports
    this.usedAt = this.link.readAt
    this.judge(this.vitals.sample(this.link.readAt))
    this.vitals.fairness.noteLoaded()
    if (this.state !== 'starting') return
    this.state = 'ready'
    this.owner.onReady(this)
  }

  private checkExchanges(now: number, stalled: boolean): void {
    const limit = this.limits.timeoutMs
    const stuckOn = stalled ? this.link.readMarker().running : undefined
    if (now > this.closeStreamsAt) this.traffic.cutStreams()
    for (const exchange of this.traffic.overdue(now - limit, stuckOn)) {
      void this.ending.timeOut(exchange, { reason: 'timeout', limit, observed: Math.round(now - exchange.enteredAt) })
      this.drain(STREAM_GRACE_MS)
      this.owner.onChange(this)
    }
    const { concurrency } = this.deployment.manifest.instances
    if (this.link.child.channel.writableLength > (2 * concurrency + 64) * WINDOW_BYTES) {
      this.judge({ reason: 'protocol', sent: 'it stopped reading' })
    }
  }

  private stopIfDrained(): void {
    if (this.state !== 'draining' || this.traffic.open.size > 0 || (this.objects > 0 && this.keepsObjects)) return
    this.state = 'stopping'
    this.stateSince = performance.now()
    this.ending.expected = true
    this.link.writer.empty(Frame.Stop, 0)
  }

  private async awaitEnd(): Promise<void> {
    await this.link.child.exited
    this.state = 'stopping'
    const exit = await this.link.closed
    this.link.listener = undefined
    this.vitals.footprint.close()
    const remains = { loaded: this.exports !== undefined, usedMb: this.vitals.usedMb }
    const outcome = this.ending.conclude(exit, remains, this.limits)
    this.owner.onEnded(this, outcome)
    await Promise.all(outcome.failing.map(async ({ exchange, error }) => exchange.fail(await error)))
    await outcome.report
    await this.link.child.dispose()
  }
}
