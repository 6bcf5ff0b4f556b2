import { BulkheadError } from '../../contract/errors.js'
import type { KillReason } from '../../contract/events.js'
import type { Counters, InstanceStatus } from '../../contract/status.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog, Watched } from '../monitor/watchdog.js'
import { type Instance, STREAM_GRACE_MS } from '../process/instance.js'
import type { EndedProcess, InstanceOwner } from '../process/instance-owner.js'
import type { Phase } from '../process/process-state.js'
import type { EventSink } from '../report/event-sink.js'
import { reportLaunchFailure } from '../report/launch-failure.js'
import type { Exchange } from '../requests/exchange.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import { errorForCulprit } from '../terminate/kill-cause.js'
import { place } from './placement.js'
import { Quarantine } from './quarantine.js'
import { RequestQueue } from './request-queue.js'

/** After a failed start, how long until one is tried that no waiting request depends on. */
const RESTART_PAUSE_MS = 500
const IDLE_CHECK_MS = 250
const REPEAT_OFFENCE_MS = 30_000

export interface VersionPoolDeps {
  starter: InstanceStarter
  watchdog: Watchdog
  events: EventSink
  counters: Counters
  onAnswered(latencyMs: number): void
  /** Called in the step that unlists a process, so that a plugin's total CPU time never dips. */
  onEnded(cpuMs: number): void
}

/** The processes of one version of a plugin, and the requests that wait for them. */
export class VersionPool implements InstanceOwner, Watched {
  deployment: Deployment
  private instances: Instance[] = []
  private readonly quarantine = new Quarantine()
  /** Starts that have no process yet. */
  private readonly launches = new Set<Promise<void>>()
  private readonly deps: VersionPoolDeps
  private readonly waiting = new RequestQueue()
  /** `instances.min` holds only for a version that an alias names. */
  private warm = false
  /** Set while the processes are to be drained as soon as no request waits. */
  private retiring: { streamsMs: number; keepsObjects: boolean } | undefined
  /** When its last two processes were killed for burning CPU. */
  private burnedAt: number[] = []
  private checkedAt = 0
  private startFailedAt = Number.NEGATIVE_INFINITY

  constructor(deployment: Deployment, deps: VersionPoolDeps) {
    this.deployment = deployment
    this.deps = deps
  }

  get startsAtLowPriority(): boolean {
    return performance.now() - (this.burnedAt[0] ?? 0) < REPEAT_OFFENCE_MS && this.burnedAt.length === 2
  }

  get hasSurplus(): boolean {
    return this.waiting.size === 0 && this.count('ready') > (this.warm ? this.deployment.manifest.instances.min : 0)
  }

  get launching(): boolean {
    return this.launches.size > 0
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
  async kill(): Promise<number> {
    const { instances } = this
    for (const instance of instances) instance.kill({ cause: { reason: 'operator' } })
    return (await Promise.allSettled(instances.map((instance) => instance.gone))).length
  }

  keepWarm(): void {
    this.warm = true
    this.retiring = undefined
    this.balance(performance.now())
  }

  /** Replaces the processes. Requests in flight finish in the old ones; all others get new ones. */
  reconfigure(deployment: Deployment): void {
    this.deployment = deployment
    this.quarantine.lift()
    for (const instance of this.instances) instance.drain(STREAM_GRACE_MS)
    this.balance(performance.now())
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
    for (const exchange of this.waiting.takeAll()) exchange.fail(error)
    for (const instance of this.instances) {
      for (const exchange of instance.exchanges()) exchange.fail(error)
      instance.abandon()
    }
  }

  /** Settles when there is no process and none on its way. */
  async emptied(): Promise<void> {
    while (this.instances.length > 0 || this.launches.size > 0) {
      await Promise.allSettled([...this.launches, ...this.instances.map((instance) => instance.gone)])
    }
  }

  check(now: number): void {
    if (this.waiting.size === 0 && now - this.checkedAt < IDLE_CHECK_MS) return
    this.checkedAt = now
    const { instances, limits } = this.deployment.manifest
    if (this.waiting.size > 0) this.waiting.expire(now, limits.timeoutMs + limits.startMs)
    for (const instance of this.instances)
      if (now - instance.usedAt >= instances.idleMs && instance.unneeded) instance.drain(0)
    this.balance(now)
  }

  onReady(): void {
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
    this.deps.onEnded(cpuMs)
    for (const exchange of moving) this.waiting.add(exchange, now)
    // Where the plugin is not at fault, the requests wait for another process.
    const blameless = cause?.reason === 'operator' || (cause?.reason === 'start' && cause.fromOutside)
    if (cause && !loaded && !blameless) {
      const error = Promise.resolve(report).then((told) => errorForCulprit(cause, told?.eventId, told?.error))
      this.onStartFailed(error, now)
    }
    if (cause && countsAsFault && deployment === this.deployment) this.noteFault(cause.reason, now)
    this.balance(now)
  }

  private dispatch(exchange: Exchange, now: number): boolean {
    const { instances, isolation } = this.deployment.manifest
    const instance = place(exchange, this.instances, instances, now)
    instance?.send(exchange, now)
    if (isolation === 'request') instance?.drain(Number.POSITIVE_INFINITY, true)
    return instance !== undefined
  }

  private balance(now: number): void {
    const { waiting } = this
    if (waiting.size > 0) waiting.offer((exchange) => this.dispatch(exchange, now))
    if (this.retiring && waiting.size === 0) {
      for (const instance of this.instances) instance.drain(this.retiring.streamsMs, this.retiring.keepsObjects)
    }
    for (let missing = this.missing(now); missing > 0; missing--) this.launch()
    const wantsMin = this.warm && this.deployment.manifest.instances.min > 0
    if (waiting.size > 0 || this.instances.length > 0 || wantsMin) this.deps.watchdog.add(this)
    else this.deps.watchdog.delete(this)
  }

  /** How many processes to start now. */
  private missing(now: number): number {
    const { min, max, concurrency } = this.deployment.manifest.instances
    const singleUse = this.deployment.manifest.isolation === 'request'
    const ready = this.count('ready')
    const coming = this.launches.size + this.count('starting')
    const dependedOn = this.waiting.size > 0 && ready === 0
    if (!dependedOn && now - this.startFailedAt < RESTART_PAUSE_MS) return 0
    const forWaiting = Math.ceil(this.waiting.size / (singleUse ? 1 : concurrency)) - coming
    const forMin = this.warm && !this.quarantine.active ? min - ready - coming : 0
    // Processes on their way out do not count against the maximum, but they cannot pile up without bound either.
    const inUse = singleUse ? this.instances.filter((instance) => instance.inFlight > 0).length : 0
    const existing = this.instances.filter((instance) => !instance.holdsObjects).length + this.launches.size
    const room = Math.min(max - ready - coming - inUse, 2 * max + 2 - existing)
    return Math.min(Math.max(forWaiting, forMin), room)
  }

  private count(phase: Phase): number {
    let count = 0
    for (const instance of this.instances) if (instance.phase === phase) count++
    return count
  }

  private launch(): void {
    const { deployment, deps } = this
    const launch: Promise<void> = deps.starter.start(deployment, deps.events, this).then(
      (instance) => {
        this.launches.delete(launch)
        this.instances.push(instance)
        deps.counters.starts++
        if (deployment !== this.deployment) instance.abandon()
        this.balance(performance.now())
      },
      (error: unknown) => {
        this.launches.delete(launch)
        this.onLaunchFailed(error, performance.now())
      },
    )
    this.launches.add(launch)
  }

  private onLaunchFailed(error: unknown, now: number): void {
    if (error instanceof BulkheadError) {
      this.onStartFailed(Promise.resolve(error), now)
    } else {
      this.onStartFailed(reportLaunchFailure(this.deps.events, this.deployment, error), now)
      this.noteFault('start', now)
    }
    this.balance(now)
  }

  private onStartFailed(error: Promise<BulkheadError>, now: number): void {
    this.startFailedAt = now
    if (this.count('ready') > 0) return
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
