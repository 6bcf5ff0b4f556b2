import { BulkheadError, messageOf } from '../../contract/errors.js'
import type { Counters } from '../../contract/status.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog, Watched } from '../monitor/watchdog.js'
import { type Instance, STREAM_GRACE_MS } from '../process/instance.js'
import type { InstanceOwner } from '../process/instance-owner.js'
import type { EventSink } from '../report/event-sink.js'
import type { Exchange } from '../requests/exchange.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import { describeKillCause, errorForCulprit, type KillCause } from '../terminate/kill-cause.js'
import type { TerminationResult } from '../terminate/termination.js'
import { place } from './placement.js'
import { Quarantine } from './quarantine.js'
import { FAULTS_TO_QUARANTINE } from './quarantine-policy.js'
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
  instances: Instance[] = []
  readonly quarantine = new Quarantine()
  /** Starts that have no process yet. */
  readonly launches = new Set<Promise<void>>()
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

  keepWarm(warm: boolean): void {
    this.warm = warm
    if (warm) this.retiring = undefined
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
      for (const exchange of instance.requests.open.values()) exchange.fail(error)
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
      if (now - instance.usedAt >= instances.idleMs && instance.spare) instance.drain(0)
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

  onEnded(instance: Instance, outcome: TerminationResult): void {
    const now = performance.now()
    const { cause, report } = outcome
    this.instances = this.instances.filter((other) => other !== instance)
    this.deps.onEnded(instance.status().cpuMs)
    for (const exchange of outcome.moving) this.waiting.add(exchange, now)
    // Where the plugin is not at fault, the requests wait for another process.
    const blameless = cause?.reason === 'operator' || (cause?.reason === 'start' && cause.fromOutside)
    if (cause && instance.exports === undefined && !blameless) {
      const error = Promise.resolve(report).then((told) => errorForCulprit(cause, told?.eventId, told?.error))
      this.onStartFailed(error, now)
    }
    if (cause && outcome.firstReport && instance.deployment === this.deployment) this.noteKill(cause, now)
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
    const inUse = singleUse ? this.instances.filter((instance) => instance.requests.open.size > 0).length : 0
    const existing = this.instances.filter((instance) => instance.objects === 0).length + this.launches.size
    const room = Math.min(max - ready - coming - inUse, 2 * max + 2 - existing)
    return Math.min(Math.max(forWaiting, forMin), room)
  }

  private count(state: Instance['state']): number {
    let count = 0
    for (const instance of this.instances) if (instance.state === state) count++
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
      const cause: KillCause = { reason: 'start', detail: 'the host could not launch a process for it' }
      const { plugin, version } = this.deployment
      const message = `${describeKillCause(cause)}: ${messageOf(error)}`
      const blank = { pid: null, limit: null, observed: null, exitCode: null, signal: null, request: null, stack: null }
      const told = this.deps.events.record({
        type: 'kill',
        reason: 'start',
        plugin,
        version,
        message,
        ...blank,
        logTail: [],
      })
      this.onStartFailed(
        Promise.resolve(told?.written).then(() => errorForCulprit(cause, told?.event.id)),
        now,
      )
      this.noteKill(cause, now)
    }
    this.balance(now)
  }

  private onStartFailed(error: Promise<BulkheadError>, now: number): void {
    this.startFailedAt = now
    if (this.count('ready') > 0) return
    for (const exchange of this.waiting.takeAll()) void error.then((failure) => exchange.fail(failure))
  }

  private noteKill(cause: KillCause, now: number): void {
    const { quarantine } = this
    const wasActive = quarantine.active
    if (cause.reason === 'blocked' || cause.reason === 'cpu') this.burnedAt = [...this.burnedAt.slice(-1), now]
    quarantine.noteKill(cause.reason, now)
    if (!quarantine.active) return
    if (!wasActive) {
      const { plugin, version } = this.deployment
      const message = `Quarantined after ${FAULTS_TO_QUARANTINE} faults in a row; the last was "${cause.reason}"`
      quarantine.eventId = this.deps.events.record({ type: 'quarantine', plugin, version, message })?.event.id
    }
    for (const exchange of this.waiting.takeAll()) exchange.fail(quarantine.refusal(now))
  }
}
