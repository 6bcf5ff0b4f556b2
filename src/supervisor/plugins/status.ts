import type { Counters, InstanceStatus } from '../../contract/status.js'
import type { HealthReport } from '../health/health-rules.js'

/** What one node can say about a plugin right now. */
export interface Activity {
  instances: InstanceStatus[]
  counters: Counters
  health: HealthReport
  launching: boolean
  /** The versions that are in quarantine. */
  quarantined: string[]
}

/** One plugin's figures for the metrics, or the sum of several. */
export interface PluginTotals {
  requests: number
  errors: number
  starts: number
  cpuMs: number
  latencyMs: number
  /** In the order of `LatencyHistogram.counts`. */
  latencies: number[]
  /** In the order of `KILL_REASONS`. */
  kills: number[]
  /** How many of the plugins are in each of `HEALTH_STATES`. */
  health: number[]
  processes: number
  rssBytes: number
}

/** A plugin that is deleted and uploaded again is a new object, whose totals start from zero. */
export interface PluginMetrics {
  readonly name: string
  totals(): PluginTotals
}

export function emptyCounters(): Counters {
  return { requests: 0, errors: 0, kills: 0, starts: 0, latencyMs: 0, droppedLogLines: 0 }
}
