import { BulkheadError } from '../../contract/errors.js'
import { type EventDraft, KILL_REASONS, type KillReason, type LogLevel } from '../../contract/events.js'
import { RateLimit } from '../../util/rate-limit.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog } from '../monitor/watchdog.js'
import { STREAM_GRACE_MS } from '../process/instance.js'
import type { EventSink, RateLimitedEvent, Recorded } from '../report/event-sink.js'
import type { LogBuffer } from '../report/log-buffer.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import type { WaitingRequests } from '../tenants/waiting-requests.js'
import { LatencyHistogram } from './latency-histogram.js'
import { type Activity, emptyCounters, type PluginMetrics, type PluginTotals } from './status.js'
import { VersionPool } from './version-pool.js'

const MAX_STREAM_GRACE_MS = 5000
/** On top of `limits.timeoutMs`, for a version that is unloaded to finish its requests. */
const UNLOAD_EXTRA_MS = 5000

export interface PluginStateDeps {
  node: string
  starter: InstanceStarter
  watchdog: Watchdog
  waitingRequests: WaitingRequests
  logs: LogBuffer
  record(draft: EventDraft): Recorded
}

/** What a change to a plugin's record means for the processes of one of its versions. */
export type VersionChange =
  /** The version is deleted or the plugin stopped: it finishes what it has accepted, and ends. */
  | { unload: true }
  | {
      unload: false
      /** No alias names it any more, so its processes end once they are idle. */
      retire: boolean
      /** Its settings have changed, and its processes are replaced by ones with these. */
      deployment: Deployment | undefined
      /** A policy demands the new settings, so the old processes get only as long as a stop gives them. */
      enforced?: boolean
    }

/** Everything that runs for one plugin on this node, and its counters. */
export class PluginState implements EventSink, PluginMetrics {
  readonly name: string
  readonly counters = emptyCounters()
  deleted = false
  /** That of its latest deployment. */
  private tenant: string | undefined
  private readonly latencies = new LatencyHistogram()
  private readonly kills = new Map<KillReason, number>()
  /** The CPU time of the processes that `activity` no longer lists. */
  private endedCpuMs = 0
  /** By version. */
  private readonly pools = new Map<string, VersionPool>()
  /** Pools that take no more requests, and still have processes. */
  private readonly leaving = new Set<VersionPool>()
  private readonly deps: PluginStateDeps
  private readonly eventLimits = {
    exception: new RateLimit(5, 50),
    firstChance: new RateLimit(10, 50),
    denied: new RateLimit(1, 10),
  }

  constructor(name: string, deps: PluginStateDeps) {
    this.name = name
    this.deps = deps
  }

  deploymentOf(version: string): Deployment | undefined {
    return this.pools.get(version)?.deployment
  }

  poolFor(deployment: Deployment): VersionPool {
    return this.pools.get(deployment.version) ?? this.addPool(deployment)
  }

  activity(): Activity {
    const pools = this.allPools()
    const { node } = this.deps
    return {
      instances: pools.flatMap((pool) => pool.statuses().map((status) => ({ ...status, node }))),
      counters: { ...this.counters },
      launching: pools.some((pool) => pool.launching),
      quarantined: pools.filter((pool) => pool.quarantined).map((pool) => pool.deployment.version),
    }
  }

  totals(): PluginTotals {
    const { instances } = this.activity()
    const { requests, errors, starts, latencyMs } = this.counters
    return {
      requests,
      errors,
      starts,
      latencyMs,
      cpuMs: instances.reduce((total, { cpuMs }) => total + cpuMs, this.endedCpuMs),
      latencies: [...this.latencies.counts],
      kills: KILL_REASONS.map((reason) => this.kills.get(reason) ?? 0),
      processes: instances.length,
      rssBytes: instances.reduce((total, { rssBytes }) => total + rssBytes, 0),
    }
  }

  /** Gives the number of processes, once they are gone. */
  async kill(actor?: string): Promise<number> {
    const counts = await Promise.all(this.allPools().map((pool) => pool.kill(actor)))
    return counts.reduce((sum, count) => sum + count, 0)
  }

  get hasRequests(): boolean {
    return this.allPools().some((pool) => pool.hasRequests)
  }

  cutRequests(error: BulkheadError): void {
    for (const pool of this.allPools()) pool.cutRequests(error)
  }

  /** Without `version`, that of every version. */
  liftQuarantine(version?: string): void {
    for (const [number, pool] of this.pools) if ((version ?? number) === number) pool.liftQuarantine()
  }

  /** If any version is unloaded, gives a promise that settles when its processes are gone. */
  reconcile(changeOf: (version: string) => VersionChange): Promise<void> | undefined {
    const unloaded: VersionPool[] = []
    for (const [version, pool] of this.pools) {
      const change = changeOf(version)
      if (change.unload) {
        unloaded.push(pool)
        continue
      }
      if (change.retire) pool.retire(STREAM_GRACE_MS, true)
      if (change.deployment && change.enforced) {
        const error = new BulkheadError('PLUGIN_INTERRUPTED', `The policy of "${this.name}" has changed. Try again.`)
        pool.abandonPresentAfter(pool.deployment.manifest.limits.timeoutMs + UNLOAD_EXTRA_MS, error)
      }
      if (change.deployment === undefined) continue
      this.tenant = change.deployment.tenant
      pool.reconfigure(change.deployment)
    }
    if (unloaded.length === 0) return undefined
    const graceMs = Math.max(...unloaded.map((pool) => pool.deployment.manifest.limits.timeoutMs)) + UNLOAD_EXTRA_MS
    return this.unload(graceMs, `The plugin "${this.name}" was stopped, or this version deleted.`, unloaded)
  }

  delete(graceMs: number): Promise<void> {
    this.deleted = true
    return this.unload(graceMs, `The plugin "${this.name}" was deleted.`)
  }

  /**
   * Ends the processes of `pools`, for which no more requests may be submitted. They have `graceMs` to finish what
   * they accepted, and streams at most half of that.
   */
  async unload(graceMs: number, why: string, pools: VersionPool[] = this.allPools()): Promise<void> {
    for (const pool of pools) {
      if (!this.leaving.has(pool)) this.pools.delete(pool.deployment.version)
      this.leaving.add(pool)
      pool.retire(Math.min(graceMs / 2, MAX_STREAM_GRACE_MS))
    }
    const emptied = Promise.all(pools.map((pool) => pool.emptied()))
    if ((await withTimeout(graceMs, emptied)) === undefined) {
      for (const pool of pools) pool.abandon(new BulkheadError('PLUGIN_STOPPED', why))
      await emptied
    }
    for (const pool of pools) this.leaving.delete(pool)
  }

  countKill(reason: KillReason): void {
    this.counters.kills++
    this.kills.set(reason, (this.kills.get(reason) ?? 0) + 1)
  }

  record(draft: EventDraft): Recorded {
    return this.deps.record(draft)
  }

  admit(type: RateLimitedEvent): { suppressed: number } | undefined {
    const limit = this.eventLimits[type]
    return limit.take() ? { suppressed: limit.takeRefused() } : undefined
  }

  log(level: LogLevel, message: string, version: string, pid: number): void {
    const { node, logs } = this.deps
    logs.append({ at: new Date().toISOString(), level, message, plugin: this.name, version, pid, node }, this.tenant)
  }

  droppedLogs(lines: number): void {
    this.counters.droppedLogLines += lines
  }

  private addPool(deployment: Deployment): VersionPool {
    const { starter, watchdog, waitingRequests } = this.deps
    const { counters, latencies } = this
    const onAnswered = (latencyMs: number): void => {
      counters.latencyMs += latencyMs
      latencies.add(latencyMs)
    }
    const onEnded = (cpuMs: number): void => {
      this.endedCpuMs += cpuMs
    }
    const pool = new VersionPool(deployment, {
      starter,
      watchdog,
      waitingRequests,
      events: this,
      counters,
      onAnswered,
      onEnded,
    })
    this.pools.set(deployment.version, pool)
    this.tenant = deployment.tenant
    return pool
  }

  private allPools(): VersionPool[] {
    return [...this.pools.values(), ...this.leaving]
  }
}
