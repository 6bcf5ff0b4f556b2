import { MB } from '../contract/names.js'
import type { Counters, PluginStatus } from '../contract/status.js'

export const WINDOW_MS = 120_000

export interface Sample {
  at: number
  rate: number | null
  latencyMs: number | null
  memoryMb: number
}

export type Metric = Exclude<keyof Sample, 'at'>

export interface Tracked {
  status: PluginStatus
  samples: Sample[]
}

export function track(before: Tracked | undefined, status: PluginStatus, at: number): Tracked {
  const last = before?.samples.at(-1)
  const memoryMb = sum(status.instances, ({ rssBytes }) => rssBytes) / MB
  const traffic = before && last ? between(before.status.counters, status.counters, at - last.at) : undefined
  const sample = { at, memoryMb, rate: null, latencyMs: null, ...traffic }
  return { status, samples: recent(before?.samples ?? [], sample) }
}

export function addTotal(totals: Sample[], plugins: Tracked[], at: number): Sample[] {
  const latest = plugins.flatMap(({ samples }) => samples.slice(-1))
  const rate = sum(latest, (one) => one.rate ?? 0)
  return recent(totals, {
    at,
    rate: totals.length > 0 ? rate : null,
    latencyMs: rate > 0 ? sum(latest, (one) => (one.latencyMs ?? 0) * (one.rate ?? 0)) / rate : null,
    memoryMb: sum(latest, (one) => one.memoryMb),
  })
}

export function sum<T>(items: T[], measure: (item: T) => number): number {
  return items.reduce((total, item) => total + measure(item), 0)
}

/** A counter that fell has been reset, and what happened in between is unknown. */
function between(old: Counters, now: Counters, elapsedMs: number): Pick<Sample, 'rate' | 'latencyMs'> | undefined {
  const requests = now.requests - old.requests
  const waitedMs = now.latencyMs - old.latencyMs
  if (requests < 0 || waitedMs < 0 || elapsedMs <= 0) return undefined
  return { rate: (requests * 1000) / elapsedMs, latencyMs: requests > 0 && waitedMs > 0 ? waitedMs / requests : null }
}

function recent(samples: Sample[], latest: Sample): Sample[] {
  return [...samples.filter(({ at }) => at >= latest.at - WINDOW_MS), latest]
}
