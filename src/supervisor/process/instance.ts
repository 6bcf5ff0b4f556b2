import type { KillReason } from '../../contract/events.js'
import type { Limits } from '../../contract/manifest.js'
import type { ExportInfo, InstanceStatus } from '../../contract/status.js'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { FIRST_PLUGIN_ID, Frame } from '../../protocol/frames.js'
import type { LoadReport } from '../../protocol/messages.js'
import { type Deployment, loadOrder } from '../deployment.js'
import { ResourceMonitor } from '../monitor/resource-monitor.js'
import type { Watched } from '../monitor/watchdog.js'
import type { EventSink } from '../report/event-sink.js'
import { Reporter } from '../report/reporter.js'
import type { Exchange, ExchangeProcess } from '../requests/exchange.js'
import type { InFlightRequests } from '../requests/in-flight-requests.js'
import type { KillDecision } from '../terminate/exit-cause.js'
import type { KillCause } from '../terminate/kill-cause.js'
import { Termination } from '../terminate/termination.js'
import { FrameHandler, type HandledProcess } from './frame-handler.js'
import { HostCallDispatcher, type Services } from './host-call-dispatcher.js'
import type { InstanceOwner } from './instance-owner.js'
import type { ProcessChannel } from './process-channel.js'
import {
  afterAbandon,
  afterDrain,
  afterExit,
  afterHostStall,
  afterKillDecision,
  afterLoad,
  afterWorkEnds,
  type Phase,
  type ProcessState,
  publicState,
} from './process-state.js'

/** From here on, a stack and the marker say where a process is stuck, and not just where it happened to be. */
const STUCK_MS = 15
/** How long `waitUntil` work and `stop()` may take together. */
const STOP_MS = 30_000

/** How long a process that is being replaced may go on streaming responses. */
export const STREAM_GRACE_MS = 30_000
const MAX_UNSENT_BYTES = 32 * WINDOW_BYTES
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
  /** When it last had a request. */
  usedAt = performance.now()
  private state: ProcessState = { phase: 'starting', since: performance.now() }
  /** How many leased objects live in it. */
  private objects = 0
  private readonly channel: ProcessChannel
  private readonly requests: InFlightRequests
  private readonly monitor: ResourceMonitor
  private readonly limits: Limits
  private readonly owner: InstanceOwner
  private readonly reporter: Reporter
  private readonly termination: Termination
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
    this.reporter = new Reporter(deployment, channel, events)
    const { monitor, reporter } = this
    const hostCalls = new HostCallDispatcher(services, deployment, channel, reporter)
    this.frames = new FrameHandler(this, { channel, monitor, reporter, hostCalls, owner, limits: this.limits })
    this.requests = this.frames.requests
    this.termination = new Termination(channel, this.requests, reporter)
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

  get inFlight(): number {
    return this.requests.count
  }

  /** False while it is far behind with reading what the host has sent. It must get no more requests until then. */
  get hasRoom(): boolean {
    return this.channel.unsentBytes < MAX_UNSENT_BYTES
  }

  get hasLowPriority(): boolean {
    return this.monitor.hasLowPriority
  }

  /** Ending it would interrupt nothing, and its owner can do without it. */
  get unneeded(): boolean {
    return this.phase === 'ready' && this.inFlight + this.objects === 0 && this.owner.hasSurplus
  }

  get holdsObjects(): boolean {
    return this.objects > 0
  }

  get servesObjects(): boolean {
    return this.state.phase === 'draining' ? this.state.keepsObjects : !this.stopping
  }

  isStalled(now: number): boolean {
    return this.monitor.isStalled(now)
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
    exchange.submittedAt = performance.now()
    this.send(exchange, exchange.submittedAt)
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

  /** Kills the process for no fault of its own, so with no event. */
  abandon(): void {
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
    // A process that is stopping gracefully still runs the plugin's code; one in a later phase is as good as gone.
    if (this.stopping && this.phase !== 'stopping') return
    const { monitor } = this
    const busy = this.inFlight > 0
    monitor.discountHostStall(lostMs)
    this.state = afterHostStall(this.state, lostMs)
    if (busy) this.usedAt = now
    else if (this.phase === 'ready' && !monitor.due(now)) return
    this.enforce(monitor.watch(now, busy || this.phase === 'starting'))
    const hasItsPriority = monitor.adjustPriority(now, !this.loaded, this.owner.mayPause(now))
    if (!hasItsPriority && !this.nodeStyle) this.drain(Number.POSITIVE_INFINITY, true)
    this.checkDeadlines(now)
  }

  onLoaded({ exports, nodeStyle = false }: LoadReport, at: number): void {
    this.nodeStyle = nodeStyle
    this.exports = exports
    this.usedAt = at
    this.enforce(this.monitor.onLoaded(at))
    if (this.enter(afterLoad(this.state))) this.owner.onReady()
  }

  stopIfDrained(): void {
    if (this.phase !== 'draining') return
    const left = { requests: this.inFlight, objects: this.objects }
    if (this.enter(afterWorkEnds(this.state, left, performance.now()))) this.channel.writer.empty(Frame.Stop, 0)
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
    const { state } = this
    const { startMs, blockMs } = this.limits
    const stalledMs = Math.round(this.monitor.stalledMs(now))
    if (state.phase === 'starting') {
      const observed = Math.round(now - state.since)
      if (observed < startMs) return
      const detail = `still loading after ${observed} ms (limits.startMs is ${startMs})`
      this.enforce({ reason: 'start', detail, limit: startMs, observed })
    } else if (this.loaded && stalledMs >= blockMs) {
      this.kill({ cause: { reason: 'blocked', limit: blockMs, observed: stalledMs }, stuck: true })
    } else if (state.phase === 'stopping' && now - state.since >= STOP_MS) {
      this.abandon()
    } else if (this.inFlight > 0) {
      this.checkExchanges(now)
    }
  }

  private checkExchanges(now: number): void {
    const limit = this.limits.timeoutMs
    const stuckOn = this.isStalled(now) ? this.channel.readMarker().running : undefined
    if (this.state.phase === 'draining' && now > this.state.closeStreamsAt) this.requests.cutStreams()
    for (const exchange of this.requests.overdue(now - limit, stuckOn)) {
      const observed = Math.round(now - exchange.enteredAt)
      void this.termination.timeOut(exchange, { reason: 'timeout', limit, observed })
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
    const { loaded } = this
    const seen = { exit, loaded, usedMb: monitor.usedMb, fatalError: this.frames.fatalError }
    const result = this.termination.conclude(this.state, seen, this.limits)
    this.state = result.state
    this.owner.onEnded({ ...result, deployment, loaded, cpuMs: Math.round(monitor.cpuMs) })
    await Promise.all(result.failing.map(async ({ exchange, error }) => exchange.fail(await error)))
    await result.state.report
    await channel.child.dispose()
  }
}
