import type { BulkheadError } from '../../contract/errors.js'
import type { KillReason } from '../../contract/events.js'
import type { Counters, InstanceStatus } from '../../contract/status.js'
import { ObjectCreation } from '../calls/object-creation.js'
import type { Deployment } from '../deployment.js'
import type { RequestMeter } from '../metering/request-meter.js'
import type { Watchdog, Watched } from '../monitor/watchdog.js'
import { type Instance, STREAM_GRACE_MS } from '../process/instance.js'
import type { EndedProcess } from '../process/instance-owner.js'
import type { EventSink } from '../report/event-sink.js'
import { LostRequests } from '../report/lost-requests.js'
import type { Exchange } from '../requests/exchange.js'
import { MAX_WAIT_MS, OverShare, overQuota, SHORT_WAIT_MS } from '../spawn/cap-refusals.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import type { WaitingRequests } from '../tenants/waiting-requests.js'
import { errorForCulprit } from '../terminate/kill-cause.js'
import { mustWait, place } from './placement.js'
import { Quarantine } from './quarantine.js'
import { RequestQueue } from './request-queue.js'
import { VersionSpread } from './version-spread.js'
import { type StartsOwner, VersionStarts } from './version-starts.js'

const IDLE_CHECK_MS = 250
const REPEAT_OFFENCE_MS = 30_000

export interface VersionPoolDeps {
  starter: InstanceStarter
  watchdog: Watchdog
  waitingRequests: WaitingRequests
  events: EventSink
  counters: Counters
  meter: RequestMeter
  onAnswered(latencyMs: number): void
  /** Called in the step that unlists a process, so that a plugin's total CPU time never dips. */
  onEnded(cpuMs: number): void
}

/** The processes of one version of a plugin, and the requests that wait for them. */
export class VersionPool implements StartsOwner, Watched {
  deployment: Deployment
  /** In the order in which they became ready. */
  private instances: Instance[] = []
  /** The kill reports that are still being written, of processes that `instances` no longer lists. */
  private readonly reports = new Set<Promise<unknown>>()
  private readonly quarantine = new Quarantine()
  private readonly starts: VersionStarts
  private readonly spread: VersionSpread
  private readonly deps: VersionPoolDeps
  private readonly lost: LostRequests
  private readonly waiting: RequestQueue
  /** `instances.min` holds only for a version that an alias names. */
  private warm = false
  /** Set while the processes are to be drained as soon as no request waits. */
  private retiring: { streamsMs: number; keepsObjects: boolean } | undefined
  /** When its last two processes were killed for burning CPU. */
  private burnedAt: number[] = []
  private checkedAt = 0

  constructor(deployment: Deployment, deps: VersionPoolDeps) {
    this.deployment = deployment
    this.deps = deps
    this.starts = new VersionStarts(deps.starter, deps.events, this)
    this.spread = new VersionSpread(deps.starter.cap)
    this.waiting = new RequestQueue(deps.waitingRequests, deployment.tenant, () => this.quotaRefusal())
    this.lost = new LostRequests(deps.events, deployment)
  }

  get meter(): RequestMeter {
    return this.deps.meter
  }

  get startsAtLowPriority(): boolean {
    return performance.now() - (this.burnedAt[0] ?? 0) < REPEAT_OFFENCE_MS && this.burnedAt.length === 2
  }

  get hasSurplus(): boolean {
    return this.waiting.size === 0
  }

  get hasRequests(): boolean {
    return this.waiting.size > 0 || this.instances.some((instance) => instance.exchanges().length > 0)
  }

  get launching(): boolean {
    return this.starts.pending.size > 0
  }

  get quarantined(): boolean {
    return this.quarantine.active
  }

  statuses(): Omit<InstanceStatus, 'node'>[] {
    return this.instances.map((instance) => instance.status())
  }

  mayPause(now: number): boolean {
    return now - (this.burnedAt.at(-1) ?? Number.NEGATIVE_INFINITY) < REPEAT_OFFENCE_MS
  }

  submit(exchange: Exchange): void {
    const now = performance.now()
    exchange.submittedAt = now
    exchange.counters = this.deps.counters
    exchange.counters.requests++
    exchange.meter = this.deps.meter
    exchange.lostTo = this.lost
    this.retiring = undefined
    if (!this.quarantine.admits(exchange, now)) {
      exchange.fail(this.quarantine.refusal(now))
      return
    }
    if (this.waiting.size === 0 && this.dispatch(exchange, now)) return
    this.waiting.add(exchange, now)
    this.balance(now)
  }

  liftQuarantine(): void {
    this.quarantine.lift()
  }

  /** For the operator. Gives the number of processes, once they are gone. */
  async kill(actor?: string): Promise<number> {
    const instances = [...this.instances]
    for (const instance of instances) instance.kill({ cause: { reason: 'operator', actor } })
    return (await Promise.allSettled(instances.map((instance) => instance.gone))).length
  }

  keepWarm(): void {
    this.warm = true
    this.retiring = undefined
    this.balance(performance.now())
  }

  /** Replaces the processes. Requests in flight finish in the old ones; all others get new ones. */
  reconfigure(deployment: Deployment): void {
    const { plugin, tenant } = deployment
    const changesTenant = tenant !== this.deployment.tenant
    this.deployment = deployment
    this.quarantine.lift()
    for (const instance of this.instances) instance.drain(STREAM_GRACE_MS)
    if (changesTenant) {
      this.waiting.moveTo(tenant)
      this.deps.starter.cap.moveToTenant(plugin, tenant)
    }
    this.balance(performance.now())
  }

  /** Bounds the life of the present processes, which a request whose body trickles in would prolong for ever. */
  abandonPresentAfter(ms: number, error: BulkheadError): void {
    for (const instance of this.instances) {
      const timer = setTimeout(() => instance.abandon(error), ms).unref()
      void Promise.allSettled([instance.gone]).then(() => clearTimeout(timer))
    }
  }

  /** Serves what has been accepted, then lets the processes go. A new request calls that off. */
  retire(streamsMs: number, keepsObjects = false): void {
    this.warm = false
    this.retiring = { streamsMs, keepsObjects }
    this.balance(performance.now())
  }

  /** Fails what waits and kills what runs. */
  abandon(error: BulkheadError): void {
    this.retire(0)
    this.lost.failAll(this.waiting.takeAll(), error)
    for (const instance of this.instances) instance.abandon(error)
  }

  /** Fails what waits and what runs, and leaves the processes be. */
  cutRequests(error: BulkheadError): void {
    this.lost.failAll(this.waiting.takeAll(), error)
    for (const instance of this.instances) instance.cutRequests(error)
  }

  /** Settles when there is no process and none on its way, and every kill has its event. */
  async emptied(): Promise<void> {
    while (this.instances.length > 0 || this.launching) {
      await Promise.allSettled([...this.starts.pending, ...this.instances.map((instance) => instance.gone)])
    }
    await Promise.all(this.reports)
    this.lost.flush()
  }

  check(now: number): void {
    if (this.waiting.size === 0 && now - this.checkedAt < IDLE_CHECK_MS) return
    this.checkedAt = now
    const { instances } = this.deployment.manifest
    const { spread, deployment } = this
    spread.update(now, deployment, this.ready(), this.mayPause(now))
    const needsMore = instances.min > 0 || spread.wanted(deployment) > 0
    const settled = this.waiting.size === 0 && !needsMore && !this.launching && !this.retiring
    if (this.waiting.size > 0) this.expireWaiting(now)
    for (const instance of this.ready().slice(this.warm ? instances.min : 0))
      if (now - instance.usedAt >= spread.idleMs(instance, deployment) && instance.unneeded) instance.drain(0)
    if (!settled || this.instances.length === 0) this.balance(now)
  }

  onLaunched(instance: Instance): void {
    this.instances.push(instance)
    this.deps.counters.starts++
    if (instance.deployment !== this.deployment) instance.abandon()
    this.balance(performance.now())
  }

  onNotLaunched(error: BulkheadError | undefined): void {
    const now = performance.now()
    const hasProspects = this.launching || this.instances.some(({ phase }) => phase === 'starting' || phase === 'ready')
    if (error && !hasProspects) for (const exchange of this.waiting.takeAll()) exchange.fail(error)
    if (error instanceof OverShare && error.indefinitely) this.waiting.expire(now, SHORT_WAIT_MS, error)
    this.balance(now)
  }

  onReady(): void {
    // A process that was launched earlier and loads later must not take the requests over, with none of the sessions.
    this.instances.sort((a, b) => Number(b.loaded) - Number(a.loaded))
    this.balance(performance.now())
  }

  onChange(): void {
    if (this.waiting.size > 0) this.balance(performance.now())
  }

  onAnswered(exchange: Exchange, status: number, at: number): void {
    if (status < 500) this.quarantine.lift()
    else this.deps.counters.errors++
    this.deps.onAnswered(Math.max(0, at - exchange.submittedAt))
  }

  onEnded({ state, moving, deployment, loaded, cpuMs }: EndedProcess): void {
    const now = performance.now()
    const { cause, report, countsAsFault } = state
    this.instances = this.instances.filter(({ phase }) => phase !== 'ended')
    if (this.ready().length === 0) this.spread.reset()
    this.deps.onEnded(cpuMs)
    const reported: Promise<unknown> = Promise.allSettled([report]).then(() => this.reports.delete(reported))
    this.reports.add(reported)
    for (const exchange of moving) this.waiting.add(exchange, now)
    // Where the plugin is not at fault, the requests wait for another process.
    const blameless = cause?.reason === 'operator' || (cause?.reason === 'start' && cause.fromOutside)
    if (cause && !loaded && !blameless) {
      const error = Promise.resolve(report).then((told) => errorForCulprit(cause, told))
      this.onLoadFailed(error, now)
    }
    if (cause && countsAsFault && deployment === this.deployment) this.noteFault(cause.reason, now)
    this.balance(now)
  }

  /** False when the request has to wait. */
  private dispatch(exchange: Exchange, now: number): boolean {
    const { instances, isolation } = this.deployment.manifest
    const createsObject = exchange instanceof ObjectCreation
    const { places } = this.starts
    const candidates = createsObject ? places.forObjects(this.deployment, this.instances) : this.instances
    if (candidates === undefined) {
      exchange.fail(this.deps.starter.cap.refusalOfObject(this.deployment))
      return true
    }
    const instance = place(exchange, candidates, instances, this.spread.width(this.deployment), now)
    if (instance === undefined) return false
    instance.send(exchange, now)
    if (createsObject) places.noteCreation(instance, exchange)
    if (isolation === 'request') instance.drain(Number.POSITIVE_INFINITY, true)
    return true
  }

  private balance(now: number): void {
    const { waiting, deployment, instances } = this
    if (waiting.size > 0) waiting.offer((exchange) => this.dispatch(exchange, now))
    if (this.retiring && waiting.size === 0) {
      for (const instance of instances) instance.drain(this.retiring.streamsMs, this.retiring.keepsObjects)
    }
    const min = this.warm ? deployment.manifest.instances.min : 0
    const requests = waiting.size === 0 || mustWait(instances, deployment.manifest.instances) ? 0 : waiting.size
    const quarantined = this.quarantine.active
    const forLoad = this.retiring || quarantined ? 0 : this.spread.wanted(deployment)
    this.starts.launchMissing({ deployment, instances, requests, min, forLoad, quarantined }, now)
    if (waiting.size > 0 || instances.length > 0 || min > 0) this.deps.watchdog.add(this)
    else this.deps.watchdog.delete(this)
  }

  private expireWaiting(now: number): void {
    const { timeoutMs, startMs } = this.deployment.manifest.limits
    const { places, hindrance } = this.starts
    // Requests for which a process is loading wait for that, and no longer for the quota.
    const atQuota = places.fullQuota !== undefined && !places.loading
    this.waiting.expire(now, Math.min(timeoutMs + startMs, atQuota ? MAX_WAIT_MS : Number.POSITIVE_INFINITY), hindrance)
  }

  private quotaRefusal(): BulkheadError | undefined {
    const quota = this.starts.places.fullQuota
    return quota === undefined ? undefined : overQuota(quota)
  }

  private ready(): Instance[] {
    return this.instances.filter(({ phase }) => phase === 'ready')
  }

  private onLoadFailed(error: Promise<BulkheadError>, now: number): void {
    this.starts.noteLoadFailure(now)
    if (this.ready().length > 0) return
    for (const exchange of this.waiting.takeAll()) void error.then((failure) => exchange.fail(failure))
  }

  private noteFault(reason: KillReason, now: number): void {
    const { quarantine, deps } = this
    const { plugin, version } = this.deployment
    if (reason === 'blocked' || reason === 'cpu') this.burnedAt = [...this.burnedAt.slice(-1), now]
    quarantine.noteFault(
      reason,
      now,
      (message) => deps.events.record({ type: 'quarantine', plugin, version, message })?.event.id,
    )
    if (quarantine.active) for (const exchange of this.waiting.takeAll()) exchange.fail(quarantine.refusal(now))
  }
}
