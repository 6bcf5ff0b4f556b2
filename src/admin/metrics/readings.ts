import { KILL_REASONS } from '../../contract/events.js'
import type { PluginState } from '../../supervisor/plugins/plugin-state.js'

export const MAX_LABELLED_PLUGINS = 200
/** No plugin can have this name. */
export const OTHER_PLUGINS = '_other'

/** One plugin's figures, or the sum of several. */
export interface Reading {
  requests: number
  errors: number
  starts: number
  cpuMs: number
  latencyMs: number
  /** In the order of `LatencyHistogram.counts`. */
  latencies: number[]
  /** In the order of `KILL_REASONS`. */
  kills: number[]
  processes: number
  rssBytes: number
}

type Plugins = ReadonlyMap<string, PluginState>

/** Decides which plugins get a label of their own. A plugin never changes sides, which would make a counter fall. */
export class Labeller {
  private readonly named = new WeakSet<PluginState>()
  private readonly others = new Map<PluginState, Reading>()
  /** What deleted plugins had added to the shared label. */
  private departed: Reading | undefined

  readAll(plugins: Plugins): Map<string, Reading> {
    for (const [plugin, last] of this.others) {
      if (plugins.get(plugin.name) === plugin) continue
      this.others.delete(plugin)
      const totals = { ...last, processes: 0, rssBytes: 0 }
      this.departed = this.departed ? sum(this.departed, totals) : totals
    }
    const readings = new Map<string, Reading>()
    let room = MAX_LABELLED_PLUGINS - [...plugins.values()].filter((plugin) => this.named.has(plugin)).length
    for (const plugin of plugins.values()) {
      if (!this.named.has(plugin) && !this.others.has(plugin) && room-- > 0) this.named.add(plugin)
      if (this.named.has(plugin)) readings.set(plugin.name, read(plugin))
      else this.others.set(plugin, read(plugin))
    }
    const rest = [...this.others.values(), ...(this.departed ? [this.departed] : [])]
    if (rest.length > 0) readings.set(OTHER_PLUGINS, rest.reduce(sum))
    return readings
  }

  /** For a token's list of plugins, which is bounded already. */
  readOnly(plugins: Plugins, names: string[]): Map<string, Reading> {
    const found = names.flatMap((name) => plugins.get(name) ?? [])
    return new Map(found.map((plugin) => [plugin.name, read(plugin)]))
  }
}

function read(plugin: PluginState): Reading {
  const { counters, instances } = plugin.activity()
  const { requests, errors, starts, latencyMs } = counters
  return {
    requests,
    errors,
    starts,
    latencyMs,
    cpuMs: instances.reduce((total, { cpuMs }) => total + cpuMs, plugin.endedCpuMs),
    latencies: [...plugin.latencies.counts],
    kills: KILL_REASONS.map((reason) => plugin.kills.get(reason) ?? 0),
    processes: instances.length,
    rssBytes: instances.reduce((total, { rssBytes }) => total + rssBytes, 0),
  }
}

function sum(a: Reading, b: Reading): Reading {
  return {
    requests: a.requests + b.requests,
    errors: a.errors + b.errors,
    starts: a.starts + b.starts,
    latencyMs: a.latencyMs + b.latencyMs,
    cpuMs: a.cpuMs + b.cpuMs,
    latencies: a.latencies.map((count, index) => count + (b.latencies[index] ?? 0)),
    kills: a.kills.map((count, index) => count + (b.kills[index] ?? 0)),
    processes: a.processes + b.processes,
    rssBytes: a.rssBytes + b.rssBytes,
  }
}
