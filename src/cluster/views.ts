// Joins what each node reports into one answer.
import { setTimeout } from 'node:timers/promises'
import type { HookCounters } from '../contract/hooks/hook.js'
import type { Counters } from '../contract/status.js'
import { addCounters, type Reach, type Tally } from '../invoke/hooks/tallies.js'
import type { Activity, LogEntry } from '../supervisor/index.js'
import type { Cluster } from './cluster.js'
import type { TenantLoad } from './node-rpc.js'

const LOG_POLL_MS = 250
const MAX_POLLED_LINES = 1000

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

/** Newest first, by each node's own clock. */
export async function logsOf(
  cluster: Cluster,
  ask: { name: string; limit: number; before?: number; after?: number },
): Promise<LogEntry[]> {
  const entries = (await cluster.read('logs', () => ask)).flatMap(({ value }) => value)
  return entries.sort((a, b) => b.position - a.position).slice(0, ask.limit)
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
    const askFor = (id: string): { name: string; limit: number; after: number } | undefined =>
      id === cluster.self.id ? undefined : { name, limit: MAX_POLLED_LINES, after: seen.get(id) ?? from }
    for (const { nodeId, value } of await cluster.read('logs', askFor)) {
      if (value[0]) seen.set(nodeId, value[0].position)
      value.reverse().forEach(send)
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
    launching: a.launching || b.launching,
    quarantined: [...a.quarantined, ...b.quarantined],
  }
}
