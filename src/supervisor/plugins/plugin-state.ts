import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft, KillReason, LogLevel } from '../../contract/events.js'
import type { Counters, InstanceStatus } from '../../contract/status.js'
import { RateLimit } from '../../util/rate-limit.js'
import { within } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog } from '../monitor/watchdog.js'
import type { Journal, Recorded } from '../report/event-sink.js'
import type { LogBook } from '../report/log-buffer.js'
import type { Starter } from '../spawn/instance-starter.js'
import { LatencyHistogram } from './latency-histogram.js'
import { Group } from './version-pool.js'

const MAX_STREAM_GRACE_MS = 5000

export interface Facilities {
  node: string
  starter: Starter
  watchdog: Watchdog
  logs: LogBook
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
export class Supervised implements Journal {
  readonly name: string
  readonly counters = emptyCounters()
  readonly latencies = new LatencyHistogram()
  readonly kills = new Map<KillReason, number>()
  /** The CPU time of the processes that `activity` no longer lists. */
  endedCpuMs = 0
  /** By version. */
  readonly groups = new Map<string, Group>()
  deleted = false
  /** Groups that take no more requests, and still have processes. */
  private readonly leaving = new Set<Group>()
  private readonly facilities: Facilities
  private readonly eventLimits = {
    exception: new RateLimit(5, 50),
    firstChance: new RateLimit(10, 50),
    denied: new RateLimit(1, 10),
  }

  constructor(name: string, facilities: Facilities) {
    this.name = name
    this.facilities = facilities
  }

  addGroup(deployment: Deployment): Group {
    const { starter, watchdog } = this.facilities
    const { counters, latencies } = this
    const onAnswered = (latencyMs: number): void => {
      counters.latencyMs += latencyMs
      latencies.add(latencyMs)
    }
    const onEnded = (cpuMs: number): void => {
      this.endedCpuMs += cpuMs
    }
    const group = new Group(deployment, { starter, watchdog, journal: this, counters, onAnswered, onEnded })
    this.groups.set(deployment.version, group)
    return group
  }

  activity(): Activity {
    const groups = this.allGroups()
    const { node } = this.facilities
    return {
      instances: groups.flatMap((group) => group.instances.map((instance) => ({ ...instance.status(), node }))),
      counters: { ...this.counters },
      launching: groups.some((group) => group.launches.size > 0),
      quarantined: groups.filter((group) => group.gate.shut).map((group) => group.deployment.version),
    }
  }

  /** Gives the number of processes, once they are gone. */
  async kill(): Promise<number> {
    const instances = this.allGroups().flatMap((group) => group.instances)
    for (const instance of instances) instance.kill({ verdict: { reason: 'operator' } })
    await Promise.allSettled(instances.map((instance) => instance.gone))
    return instances.length
  }

  /**
   * Ends the processes of `groups`, for which no more requests may be submitted. They have `graceMs` to finish what
   * they accepted, and streams at most half of that.
   */
  async unload(graceMs: number, why: string, groups: Group[] = this.allGroups()): Promise<void> {
    for (const group of groups) {
      if (!this.leaving.has(group)) this.groups.delete(group.deployment.version)
      this.leaving.add(group)
      group.retire(Math.min(graceMs / 2, MAX_STREAM_GRACE_MS))
    }
    const emptied = Promise.all(groups.map((group) => group.emptied()))
    if ((await within(graceMs, emptied)) === undefined) {
      for (const group of groups) group.abandon(new BulkheadError('PLUGIN_STOPPED', why))
      await emptied
    }
    for (const group of groups) this.leaving.delete(group)
  }

  record(draft: EventDraft): Recorded {
    if (draft.type === 'kill') this.counters.kills++
    if (draft.type === 'kill' && draft.reason) this.kills.set(draft.reason, (this.kills.get(draft.reason) ?? 0) + 1)
    return this.facilities.record(draft)
  }

  admit(type: 'exception' | 'firstChance' | 'denied'): { suppressed: number } | undefined {
    const limit = this.eventLimits[type]
    return limit.take() ? { suppressed: limit.takeRefused() } : undefined
  }

  log(level: LogLevel, message: string, version: string, pid: number): void {
    const { node, logs } = this.facilities
    logs.append({ at: new Date().toISOString(), level, message, plugin: this.name, version, pid, node })
  }

  droppedLogs(lines: number): void {
    this.counters.droppedLogLines += lines
  }

  private allGroups(): Group[] {
    return [...this.groups.values(), ...this.leaving]
  }
}
