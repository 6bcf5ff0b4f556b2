import { KILL_REASONS } from '../../contract/events.js'
import { HEALTH_STATES } from '../../contract/history/health.js'
import type { ProcessCounts } from '../../contract/status.js'
import { LATENCY_BOUNDS_MS, type PluginTotals } from '../../supervisor/index.js'
import { droppedOutputLines } from '../../util/output.js'
import type { AdminDeps } from '../deps.js'

const DURATION = 'bulkhead_plugin_request_duration_seconds'

interface Sample {
  metricName?: string
  labels: Record<string, string>
  value: number
}

/** A metric in prom-client's JSON form. */
export interface Family {
  name: string
  help: string
  type: 'counter' | 'gauge' | 'histogram'
  values: Sample[]
}

export function pluginFamilies(readings: Map<string, PluginTotals>): Family[] {
  const all = [...readings]
  const each = (name: string, help: string, pick: (reading: PluginTotals) => number): Family =>
    family(
      `bulkhead_plugin_${name}`,
      help,
      all.map(([plugin, reading]) => ({ labels: { plugin }, value: pick(reading) })),
    )
  const kills = all.flatMap(([plugin, reading]) =>
    KILL_REASONS.map((reason, index) => ({ labels: { plugin, reason }, value: reading.kills[index] ?? 0 })),
  )
  const health = all.flatMap(([plugin, reading]) =>
    HEALTH_STATES.map((state, index) => ({ labels: { plugin, state }, value: reading.health[index] ?? 0 })),
  )
  return [
    family('bulkhead_plugin_health', '1 for the state that the plugin is in, by what this node has seen.', health),
    each('requests_total', 'Requests and calls.', ({ requests }) => requests),
    each('errors_total', 'Requests and calls that failed or were answered with 500 or above.', ({ errors }) => errors),
    { name: DURATION, help: "Time to the plugin's response head.", type: 'histogram', values: all.flatMap(histogram) },
    family('bulkhead_plugin_kills_total', 'Processes that ended abnormally.', kills),
    each('starts_total', 'Processes started.', ({ starts }) => starts),
    each('cpu_seconds_total', 'CPU time of running and ended processes.', ({ cpuMs }) => cpuMs / 1000),
    each('resident_memory_bytes', 'Resident memory of running processes.', ({ rssBytes }) => rssBytes),
    each('processes', 'Running processes.', ({ processes }) => processes),
  ]
}

/** Not prom-client's default metrics, whose event-loop timer and GC observer would run between scrapes. */
export function hostFamilies({ running, blank, max }: ProcessCounts, history: AdminDeps['history']): Family[] {
  const one = (name: string, help: string, value: number): Family => family(name, help, [{ labels: {}, value }])
  const { user, system } = process.cpuUsage()
  const { rss, heapUsed } = process.memoryUsage()
  const { active } = performance.eventLoopUtilization()
  return [
    one('bulkhead_processes_running', 'Processes that run plugin code.', running),
    one('bulkhead_processes_blank', 'Blank processes in the pool.', blank),
    one('bulkhead_processes_max', 'The most plugin processes at once.', max),
    one(
      'bulkhead_log_lines_dropped_total',
      "Lines of the host's own log that could not be written.",
      droppedOutputLines(),
    ),
    one(
      'bulkhead_history_behind_seconds',
      'For how long usage or logs have waited for the store.',
      history.behindMs / 1000,
    ),
    one('bulkhead_usage_dropped_requests_total', 'Requests that are missing from usage.', history.droppedRequests),
    one('process_cpu_seconds_total', "The host's own CPU time.", (user + system) / 1e6),
    one('process_resident_memory_bytes', "The host's own resident memory.", rss),
    one(
      'process_start_time_seconds',
      'When the host started, since the epoch.',
      Math.round(performance.timeOrigin / 1000),
    ),
    one('nodejs_heap_size_used_bytes', "The host's heap in use.", heapUsed),
    one('nodejs_eventloop_active_seconds_total', "Time for which the host's event loop was busy.", active / 1000),
  ]
}

function family(name: string, help: string, values: Sample[]): Family {
  return { name, help, type: name.endsWith('_total') ? 'counter' : 'gauge', values }
}

function histogram([plugin, { latencies, latencyMs }]: [string, PluginTotals]): Sample[] {
  let count = 0
  const buckets = latencies.map((inBucket, index) => {
    const boundMs = LATENCY_BOUNDS_MS[index]
    const le = boundMs === undefined ? '+Inf' : String(boundMs / 1000)
    count += inBucket
    return { metricName: `${DURATION}_bucket`, labels: { plugin, le }, value: count }
  })
  return [
    ...buckets,
    { metricName: `${DURATION}_sum`, labels: { plugin }, value: latencyMs / 1000 },
    { metricName: `${DURATION}_count`, labels: { plugin }, value: count },
  ]
}
