import type { PluginMetrics, PluginTotals } from '../../supervisor/index.js'

export const MAX_LABELLED_PLUGINS = 200
/** No plugin can have this name. */
export const OTHER_PLUGINS = '_other'

type Plugins = ReadonlyMap<string, PluginMetrics>

/** Decides which plugins get a label of their own. A plugin never changes sides, which would make a counter fall. */
export class Labeller {
  private readonly named = new WeakSet<PluginMetrics>()
  private readonly others = new Map<PluginMetrics, PluginTotals>()
  /** What deleted plugins had added to the shared label. */
  private departed: PluginTotals | undefined

  readAll(plugins: Plugins): Map<string, PluginTotals> {
    for (const [plugin, last] of this.others) {
      if (plugins.get(plugin.name) === plugin) continue
      this.others.delete(plugin)
      const totals = { ...last, health: last.health.map(() => 0), processes: 0, rssBytes: 0 }
      this.departed = this.departed ? sum(this.departed, totals) : totals
    }
    const readings = new Map<string, PluginTotals>()
    let room = MAX_LABELLED_PLUGINS - [...plugins.values()].filter((plugin) => this.named.has(plugin)).length
    for (const plugin of plugins.values()) {
      if (!this.named.has(plugin) && !this.others.has(plugin) && room-- > 0) this.named.add(plugin)
      if (this.named.has(plugin)) readings.set(plugin.name, plugin.totals())
      else this.others.set(plugin, plugin.totals())
    }
    const rest = [...this.others.values(), ...(this.departed ? [this.departed] : [])]
    if (rest.length > 0) readings.set(OTHER_PLUGINS, rest.reduce(sum))
    return readings
  }

  /** For a token's list of plugins, or a tenant's, which is bounded already. */
  readOnly(plugins: Plugins, names: string[]): Map<string, PluginTotals> {
    const found = names.flatMap((name) => plugins.get(name) ?? [])
    return new Map(found.map((plugin) => [plugin.name, plugin.totals()]))
  }
}

function sum(a: PluginTotals, b: PluginTotals): PluginTotals {
  return {
    requests: a.requests + b.requests,
    errors: a.errors + b.errors,
    starts: a.starts + b.starts,
    latencyMs: a.latencyMs + b.latencyMs,
    cpuMs: a.cpuMs + b.cpuMs,
    latencies: a.latencies.map((count, index) => count + (b.latencies[index] ?? 0)),
    kills: a.kills.map((count, index) => count + (b.kills[index] ?? 0)),
    health: a.health.map((count, index) => count + (b.health[index] ?? 0)),
    processes: a.processes + b.processes,
    rssBytes: a.rssBytes + b.rssBytes,
  }
}
