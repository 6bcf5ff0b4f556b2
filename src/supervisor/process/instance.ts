import type { BulkheadError } from '../../contract/errors.js'
import type { KillReason } from '../../contract/events.js'
import type { Limits } from '../../contract/manifest.js'
import type { ExportInfo, InstanceStatus, Warning } from '../../contract/status.js'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { FIRST_PLUGIN_ID, Frame } from '../../protocol/frames.js'
import { JobKind, type LoadReport } from '../../protocol/messages.js'
import { type Deployment, loadOrder } from '../deployment.js'
import { ProcessMeter } from '../metering/process-meter.js'
import { ResourceMonitor } from '../monitor/resource-monitor.js'
import type { Watched } from '../monitor/watchdog.js'
import type { EventSink } from '../report/event-sink.js'
import { Reporter } from '../report/reporter.js'
import type { Exchange, ExchangeProcess } from '../requests/exchange.js'
import type { InFlightRequests } from '../requests/in-flight-requests.js'
import { Cuts } from '../terminate/cuts.js'
import type { KillDecision } from '../terminate/exit-cause.js'
import { errorForBystander, type KillCause } from '../terminate/kill-cause.js'
import { Termination } from '../terminate/termination.js'
import { FrameHandler, type HandledProcess } from './frame-handler.js'
import { HostCallDispatcher, type Services } from './host-call-dispatcher.js'
import type { InstanceOwner } from './instance-owner.js'
import type { ProcessChannel } from './process-channel.js'
import {
  afterAbandon,
  afterDrain,
  afterExcusedWait,
  afterExit,
  afterKillDecision,
  afterLoad,
  afterWorkEnds,
  isOverdue,
  type Phase,
  type ProcessState,
  publicState,
} from './process-state.js'
import { checkRequestDeadlines, checkRunDeadline } from './request-deadlines.js'

/** From here on, a stack and the marker say where a process is stuck, and not just where it happened to be. */
const STUCK_MS = 15
/** How long `waitUntil` work and the plugin's clean-up may take together. */
const STOP_MS = 30_000
const RUNAWAY_MS = 1000

/** How long a process that is being replaced may go on streaming responses. */
export const STREAM_GRACE_MS = 30_000
/** A process may leave one window unread for each of `instances.concurrency`, within these bounds. */
const MIN_UNREAD_WINDOWS = 32
const MAX_UNREAD_WINDOWS = 128
/** A process is replaced before its ids run out. */
const LAST_ID = FIRST_PLUGIN_ID - 2 ** 20

/** One process that runs one version of a plugin, from loading to its end. */
export class Instance implements ExchangeProcess, HandledProcess, Watched {
  readonly deployment: Deployment
  /** Settles when the process is gone, its event written and its files removed. */
  readonly gone: Promise<void>
  /** Undefined until the plugin has loaded. */
  exports: ExportInfo[] | undefined
  /** It has loaded a Node HTTP server or listener, which may keep sessions in its memory. */
  nodeStyle = false
  warnings: Warning[] = []
  /** When it last had a request. */
  usedAt = performance.now()
  loadedAt = Number.POSITIVE_INFINITY
  private state: ProcessState = { phase: 'starting', since: performance.now(), excusedMs: 0 }
  /** How many leased objects live in it. */
  private objects = 0
  /** How many of those it still had when it was told to end. */
  private objectsCut = 0
  private readonly channel: ProcessChannel
  private readonly requests: InFlightRequests
  private readonly monitor: ResourceMonitor
  private readonly meter: ProcessMeter
  private readonly limits: Limits
  private readonly owner: InstanceOwner
  private readonly reporter: Reporter
  private readonly termination: Termination
  private readonly cuts: Cuts
  private readonly hostCalls: HostCallDispatcher
  private readonly frames: FrameHandler
  private readonly startedAt = new Date()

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
    this.monitor = new ResourceMonitor(channel, this.limits)
    this.meter = new ProcessMeter(this.monitor, events)
    this.reporter = new Reporter(deployment, channel, events, (id) => this.frames.requestIdOf(id))
    const { monitor, reporter } = this
    const hostCalls = new HostCallDispatcher(services, deployment, channel, reporter, (id) => this.requests.find(id))
    this.frames = new FrameHandler(this, { channel, monitor, reporter, hostCalls, owner, limits: this.limits })
    this.hostCalls = hostCalls
    this.requests = this.frames.requests
    this.cuts = new Cuts(reporter, this.frames.jobs)
    this.termination = new Termination(channel, this.requests, reporter, monitor)
    channel.listener = this.frames
    channel.writer.json(Frame.Load, 0, loadOrder(deployment, channel.child.home.appDir, services.extraCa))
    channel.writer.flush()
    this.gone = this.awaitEnd()
  }

  get phase(): Phase {
    return this.state.phase
  }

  get loaded(): boolean {
    return this.exports !== undefined
  }

  get stopping(): boolean {
    return publicState(this.state) === 'stopping'
  }

  get killReason(): KillReason | undefined {
    return this.state.phase === 'killed' ? this.state.decision.cause.reason : undefined
  }

  get killEventId(): string | undefined {
    return this.reporter.killEventId
  }

  /** The requests that take up room in it. One whose caller has left does not, though it delays a stop. */
  get inFlight(): number {
    return this.requests.awaited
  }

  /** It has work left from recent requests, for which a stop would have to wait. */
  get hasJobs(): boolean {
    return this.frames.jobs.workForRequests(performance.now())
  }

  /** False while it is far behind with reading what the host has sent. It must get no more requests until then. */
  get hasRoom(): boolean {
    const { concurrency } = this.deployment.manifest.instances
    const windows = Math.min(Math.max(concurrency, MIN_UNREAD_WINDOWS), MAX_UNREAD_WINDOWS)
    return this.channel.unsentBytes < windows * WINDOW_BYTES
  }

  get hasLowPriority(): boolean {
    return this.monitor.hasLowPriority
  }

  /** Ending it would interrupt nothing, and its owner can do without it. */
  get unneeded(): boolean {
    return this.phase === 'ready' && this.requests.count + this.objects === 0 && this.owner.hasSurplus
  }

  get holdsObjects(): boolean {
    return this.objects > 0
  }

  get servesObjects(): boolean {
    return this.state.phase === 'draining' ? this.state.keepsObjects : !this.stopping
  }

  /** How long ago it was asked to run its clean-up and exit, or 0. */
  stoppingMs(now: number): number {
    return this.state.phase === 'stopping' ? now - this.state.since : 0
  }

  isStalled(now: number): boolean {
    return this.monitor.isStalled(now)
  }

  loopLoad(): { ranMs: number; responses: number; inFlight: number } {
    return { ranMs: this.monitor.ranMs, responses: this.monitor.responses, inFlight: this.inFlight }
  }

  exchanges(): Exchange[] {
    return this.requests.list()
  }

  addObject(): void {
    this.objects++
  }

  removeObject(): void {
    this.objects--
  }

  sendPinned(exchange: Exchange): void {
    exchange.pinned = true
    this.send(exchange, performance.now())
  }

  send(exchange: Exchange, now: number): void {
    exchange.process = this
    this.usedAt = now
    this.monitor.noteWork(now)
    this.requests.send(exchange, now)
    if (exchange.id === LAST_ID) this.drain(STREAM_GRACE_MS)
  }

  /** Takes no new requests, and stops once it has none. Responses still streaming after `streamsMs` are cut off. */
  drain(streamsMs: number, keepsObjects = false): void {
    if (this.phase === 'starting') this.abandon()
    this.state = afterDrain(this.state, performance.now() + streamsMs, keepsObjects)
    this.stopIfDrained()
  }

  /** Fails every request in it with `error`, and reports them as cut. */
  cutRequests(error: BulkheadError): void {
    this.cuts.failAll(this.exchanges(), error, error.message)
  }

  /** Kills the process for no fault of its own, so with no kill event. */
  abandon(error?: BulkheadError): void {
    if (error) this.cutRequests(error)
    if (!this.stopping) this.objectsCut = this.objects
    this.state = afterAbandon(this.state)
    void this.termination.kill()
  }

  kill(decision: KillDecision): void {
    const withStuck = { stuck: this.monitor.stalledMs(performance.now()) >= STUCK_MS, ...decision }
    if (this.enter(afterKillDecision(this.state, withStuck))) void this.termination.kill(withStuck)
  }

  status(): Omit<InstanceStatus, 'node'> {
    return {
      pid: this.channel.child.pid,
      version: this.deployment.version,
      state: publicState(this.state),
      inFlight: this.inFlight,
      rssBytes: this.monitor.rssBytes,
      cpuMs: Math.round(this.monitor.cpuMs),
      startedAt: this.startedAt.toISOString(),
    }
  }

  check(now: number, lostMs: number): void {
    this.meter.countIfDue(now)
    // A process that is stopping gracefully still runs the plugin's code; one in a later phase is as good as gone.
    if (this.stopping && this.phase !== 'stopping') return
    const { monitor } = this
    if (this.requests.count > 0) this.usedAt = now
    const working = this.requests.count > 0 || this.phase === 'starting' || this.frames.jobs.workForRequests(now)
    if (!working && this.phase === 'ready' && !monitor.due(now)) return
    this.enforce(monitor.watch(now, working, lostMs))
    this.state = afterExcusedWait(this.state, monitor.interval.excusedMs)
    const hasItsPriority = monitor.adjustPriority(now, !this.loaded, this.owner.mayPause(now))
    if (!hasItsPriority && !this.nodeStyle) this.drain(Number.POSITIVE_INFINITY, true)
    this.checkDeadlines(now)
  }

  onLoaded({ exports, nodeStyle = false, warnings = [] }: LoadReport, at: number): void {
    this.nodeStyle = nodeStyle
    this.exports = exports
    this.warnings = warnings
    this.usedAt = at
    this.loadedAt = at
    this.enforce(this.monitor.onLoaded(at))
    if (this.enter(afterLoad(this.state))) this.owner.onReady()
  }

  stopIfDrained(): void {
    if (this.phase !== 'draining') return
    const left = { requests: this.requests.count, objects: this.objects }
    if (!this.enter(afterWorkEnds(this.state, left, performance.now()))) return
    this.objectsCut = this.objects
    this.channel.writer.empty(Frame.Stop, 0)
  }

  /** False when `next` is the state that the process was in already. */
  private enter(next: ProcessState): boolean {
    const changed = next !== this.state
    this.state = next
    return changed
  }

  private enforce(cause: KillCause | undefined): void {
    if (cause) this.kill({ cause })
  }

  private checkDeadlines(now: number): void {
    const { state, monitor } = this
    const blocked = this.loaded ? monitor.stretch.verdict() : undefined
    const { runMs } = this.deployment
    if (state.phase === 'starting') {
      const limit = this.limits.startMs
      if (!isOverdue(state, now, limit)) return
      const observed = Math.round(now - state.since)
      this.enforce({
        reason: 'start',
        detail: `still loading after ${observed} ms (limits.startMs is ${limit})`,
        limit,
        observed,
      })
    } else if (runMs !== undefined && this.requests.count > 0) {
      const [decision] = this.exchanges().map((call) => checkRunDeadline(call, monitor.interval, runMs, now))
      if (decision) this.kill(decision)
    } else if (blocked) {
      this.kill({ cause: blocked, stuck: true })
    } else if (state.phase === 'stopping') {
      // What may be a runaway gets the rest of its `blockMs`, so that it is named and counted.
      if (isOverdue(state, now, STOP_MS) && monitor.stretch.ownMs < RUNAWAY_MS) this.abandon()
    } else if (this.requests.count > 0) {
      this.checkExchanges(now)
    }
  }

  private checkExchanges(now: number): void {
    if (this.state.phase === 'draining' && now > this.state.closeStreamsAt) {
      // The result of a call on an object has a deadline of its own.
      const streams = this.exchanges().filter(({ inflow, pinned }) => inflow && !pinned)
      this.cuts.failAll(streams, errorForBystander(undefined), 'Its process was being replaced or stopped.')
    }
    const tick = { now, awaitsHost: this.hostCalls.waits.take(now) }
    for (const { exchange, cause } of checkRequestDeadlines(this.exchanges(), this.monitor, this.limits, tick)) {
      this.cuts.noteReported(exchange)
      void this.termination.timeOut(exchange, cause)
      this.drain(STREAM_GRACE_MS)
      this.owner.onChange()
    }
  }

  private async awaitEnd(): Promise<void> {
    const { channel, monitor, deployment } = this
    await channel.child.exited
    this.state = afterExit(this.state)
    const exit = await channel.closed
    channel.listener = undefined
    monitor.close()
    this.meter.count(performance.now())
    const { loaded } = this
    const { fatalError, jobs } = this.frames
    const seen = { exit, loaded, usedMb: monitor.usedMb, fatalError, cleaningUp: jobs.has(JobKind.CleanUp, 0) }
    const result = this.termination.conclude(this.state, seen, this.limits)
    if (result.state.cause === undefined) this.cuts.afterStop(this.objectsCut, this.phase === 'abandoned')
    this.state = result.state
    this.owner.onEnded({ ...result, deployment, loaded, cpuMs: Math.round(monitor.cpuMs) })
    await Promise.all(result.failing.map(async ({ exchange, error }) => exchange.fail(await error)))
    await Promise.all([result.state.report, this.cuts.written])
    await channel.child.dispose()
  }
}
