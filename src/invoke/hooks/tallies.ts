import type { Catalog } from '../../catalog/catalog.js'
import type { HookCounters, HookError, HookPlugin } from '../../contract/hooks/hook.js'
import { tenantIdIn } from '../../contract/tenants/tenant-id.js'

export type Tally = Pick<HookPlugin, 'counters' | 'lastError'>

/** The plugins that a token reaches. A key that is missing sets no bound. */
export interface Reach {
  tenant?: string
  plugins?: string[]
}

export const NO_CALLS: HookCounters = { calls: 0, failures: 0 }

/** How often each plugin has been called for each hook on this node, and has failed. An entry goes with either of them. */
export class Tallies {
  private readonly byHook = new Map<string, Map<string, Tally>>()
  private readonly catalog: Catalog

  constructor(catalog: Catalog) {
    this.catalog = catalog
    catalog.hooks.onRemoved((hook) => this.byHook.delete(hook))
    catalog.subscribe({
      onChanged: () => {},
      onDeleted: async ({ record }) => {
        for (const tallies of this.byHook.values()) tallies.delete(record.name)
      },
    })
  }

  count(hook: string, plugin: string, error: HookError | undefined): void {
    if (!this.catalog.hooks.find(hook) || !this.catalog.find(plugin)) return
    const tallies = this.byHook.get(hook) ?? new Map<string, Tally>()
    const tally = tallies.get(plugin) ?? { counters: { ...NO_CALLS }, lastError: null }
    this.byHook.set(hook, tallies.set(plugin, tally))
    tally.counters.calls++
    if (error === undefined) return
    tally.counters.failures++
    tally.lastError = { ...error, at: new Date().toISOString() }
  }

  of(hook: string, plugins: string[]): [plugin: string, tally: Tally][] {
    return plugins.flatMap((plugin) => {
      const tally = this.byHook.get(hook)?.get(plugin)
      return tally ? [[plugin, tally]] : []
    })
  }

  total(hook: string, { tenant, plugins }: Reach): HookCounters {
    const tallies = this.byHook.get(hook)
    if (tallies === undefined) return NO_CALLS
    const names = plugins ?? (tenant === undefined ? [...tallies.keys()] : this.catalog.names(tenant))
    return names
      .filter((name) => tenant === undefined || tenantIdIn(name) === tenant)
      .reduce((sum, name) => addCounters(sum, tallies.get(name)?.counters), NO_CALLS)
  }
}

export function addCounters(a: HookCounters, b: HookCounters = NO_CALLS): HookCounters {
  return { calls: a.calls + b.calls, failures: a.failures + b.failures }
}
