// Joins what each node reports into one answer.
import { setTimeout } from 'node:timers/promises'
import type { Health } from '../contract/history/health.js'
import type { HookCounters } from '../contract/hooks/hook.js'
import type { Counters } from '../contract/status.js'
import { addCounters, type Reach, type Tally } from '../invoke/hooks/tallies.js'
import type { PluginScope } from '../store/history/logs.js'
import {
  type Activity,
  type HealthReport,
  joinReports,
  judgeHealth,
  type LogEntry,
  NOTHING_SEEN,
} from '../supervisor/index.js'
import type { Cluster } from './cluster.js'
import type { TenantLoad } from './node-rpc.js'

const LOG_POLL_MS = 250

export async function activityOf(cluster: Cluster, names: string[]): Promise<Map<string, Activity>> {
  const joined = new Map<string, Activity>()
  for (const { value } of await cluster.read('activity', () => ({ names }))) {
    for (const [name, activity] of value) {
      const other = joined.get(name)
      joined.set(name, other ? join(other, activity) : activity)
    }
  }
  return joined
}

/** Leaves out a plugin of which no node has anything to say. */
export async function healthOf(cluster: Cluster, scope: PluginScope): Promise<Map<string, Health>> {
  const joined = new Map<string, HealthReport>()
  for (const [name, report] of (await cluster.read('health', () => scope)).flatMap(({ value }) => value)) {
    joined.set(name, joinReports(joined.get(name) ?? NOTHING_SEEN, report))
  }
  return new Map([...joined].map(([name, report]) => [name, judgeHealth(report)]))
}

/** The highest of each figure on any node, since the quotas that they stand beside count for each node. */
export async function loadOfTenants(cluster: Cluster, ids: string[]): Promise<Map<string, TenantLoad>> {
  const highest = new Map<string, TenantLoad>()
  for (const [id, load] of (await cluster.read('tenantLoads', () => ({ ids }))).flatMap(({ value }) => value)) {
    const other = highest.get(id) ?? load
    highest.set(id, {
      processes: Math.max(load.processes, other.processes),
      requestsPerSecond: Math.max(load.requestsPerSecond, other.requestsPerSecond),
    })
  }
  return highest
}

/** By hook: the sum over the plugins that `reach` covers. */
export async function countersOfHooks(
  cluster: Cluster,
  hooks: string[],
  reach: Reach,
): Promise<Map<string, HookCounters>> {
  const sums = new Map<string, HookCounters>()
  for (const { value } of await cluster.read('hookCounters', () => ({ hooks, ...reach }))) {
    for (const [hook, counters] of value) sums.set(hook, addCounters(counters, sums.get(hook)))
  }
  return sums
}

/** By plugin. */
export async function talliesOfHook(cluster: Cluster, hook: string, names: string[]): Promise<Map<string, Tally>> {
  const joined = new Map<string, Tally>()
  for (const { value } of await cluster.read('hookTallies', () => ({ hook, names }))) {
    for (const [name, { counters, lastError }] of value) {
      const other = joined.get(name)
      const latest = other && (other.lastError?.at ?? '') > (lastError?.at ?? '') ? other.lastError : lastError
      joined.set(name, { counters: addCounters(counters, other?.counters), lastError: latest })
    }
  }
  return joined
}

/** Polls the other nodes for lines after the position `from`, until `signal` aborts. */
export async function followPeerLogs(
  cluster: Cluster,
  name: string,
  from: number,
  send: (entry: LogEntry) => void,
  signal: AbortSignal,
): Promise<void> {
  const seen = new Map<string, number>()
  while (cluster.shared && !signal.aborted) {
    const askFor = (id: string): { name: string; after: number } | undefined =>
      id === cluster.self.id ? undefined : { name, after: seen.get(id) ?? from }
    for (const { nodeId, value } of await cluster.read('logs', askFor)) {
      for (const entry of value) {
        seen.set(nodeId, entry.position)
        send(entry)
      }
    }
    await setTimeout(LOG_POLL_MS)
  }
}

function join(a: Activity, b: Activity): Activity {
  const counters = { ...a.counters }
  for (const key of Object.keys(counters) as (keyof Counters)[]) counters[key] += b.counters[key] ?? 0
  return {
    instances: [...a.instances, ...b.instances],
    counters,
    health: joinReports(a.health, b.health),
    launching: a.launching || b.launching,
    quarantined: [...a.quarantined, ...b.quarantined],
  }
}
