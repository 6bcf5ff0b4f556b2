import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft, KillReason, LogLevel } from '../../contract/events.js'
import type { Counters, InstanceStatus } from '../../contract/status.js'
import { RateLimit } from '../../util/rate-limit.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog } from '../monitor/watchdog.js'
import type { EventSink, Recorded } from '../report/event-sink.js'
import type { LogBuffer } from '../report/log-buffer.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import { LatencyHistogram } from './latency-histogram.js'
import { VersionPool } from './version-pool.js'

const MAX_STREAM_GRACE_MS = 5000

export interface PluginStateDeps {
  node: string
  starter: InstanceStarter
  watchdog: Watchdog
  logs: LogBuffer
  record(draft: EventDraft): Recorded
}

/** What one node can say about a plugin right now. */
export interface Activity {
  instances: InstanceStatus[]
  counters: Counters
  launching: boolean
  quarantined: string[]
}

export function emptyCounters(): Counters {
  return { requests: 0, errors: 0, kills: 0, starts: 0, latencyMs: 0, droppedLogLines: 0 }
}

/** Everything that runs for one plugin on this node, and its counters. */
export class PluginState implements EventSink {
  readonly name: string
  readonly counters = emptyCounters()
  readonly latencies = new LatencyHistogram()
  readonly kills = new Map<KillReason, number>()
  /** The CPU time of the processes that `activity` no longer lists. */
  endedCpuMs = 0
  /** By version. */
  readonly pools = new Map<string, VersionPool>()
  deleted = false
  /** Groups that take no more requests, and still have processes. */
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

  addPool(deployment: Deployment): VersionPool {
    const { starter, watchdog } = this.deps
    const { counters, latencies } = this
    const onAnswered = (latencyMs: number): void => {
      counters.latencyMs += latencyMs
      latencies.add(latencyMs)
    }
    const onEnded = (cpuMs: number): void => {
      this.endedCpuMs += cpuMs
    }
    const pool = new VersionPool(deployment, { starter, watchdog, events: this, counters, onAnswered, onEnded })
    this.pools.set(deployment.version, pool)
    return pool
  }

  activity(): Activity {
    const pools = this.allPools()
    const { node } = this.deps
    return {
      instances: pools.flatMap((pool) => pool.instances.map((instance) => ({ ...instance.status(), node }))),
      counters: { ...this.counters },
      launching: pools.some((pool) => pool.launches.size > 0),
      quarantined: pools.filter((pool) => pool.quarantine.active).map((pool) => pool.deployment.version),
    }
  }

  /** Gives the number of processes, once they are gone. */
  async kill(): Promise<number> {
    const instances = this.allPools().flatMap((pool) => pool.instances)
    for (const instance of instances) instance.kill({ cause: { reason: 'operator' } })
    await Promise.allSettled(instances.map((instance) => instance.gone))
    return instances.length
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

  record(draft: EventDraft): Recorded {
    if (draft.type === 'kill') this.counters.kills++
    if (draft.type === 'kill' && draft.reason) this.kills.set(draft.reason, (this.kills.get(draft.reason) ?? 0) + 1)
    return this.deps.record(draft)
  }

  admit(type: 'exception' | 'firstChance' | 'denied'): { suppressed: number } | undefined {
    const limit = this.eventLimits[type]
    return limit.take() ? { suppressed: limit.takeRefused() } : undefined
  }

  log(level: LogLevel, message: string, version: string, pid: number): void {
    const { node, logs } = this.deps
    logs.append({ at: new Date().toISOString(), level, message, plugin: this.name, version, pid, node })
  }

  droppedLogs(lines: number): void {
    this.counters.droppedLogLines += lines
  }

  private allPools(): VersionPool[] {
    return [...this.pools.values(), ...this.leaving]
  }
}
