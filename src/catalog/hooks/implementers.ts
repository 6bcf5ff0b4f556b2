import { LIVE } from '../../contract/names.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import type { VersionRecord } from '../../store/records.js'
import { SortedKeys } from '../../util/sorted-keys.js'
import type { CatalogPlugin } from '../catalog-plugin.js'
import type { CatalogListener, Mirror } from '../mirror.js'
import { exportsFunction } from './hooks.js'

interface Index {
  all: SortedKeys
  withoutTenant: SortedKeys
}

/** For each hook, the plugins that implement it or must. A hook's list is made at its first use, and then kept up. */
export class Implementers implements CatalogListener {
  private readonly byHook = new Map<string, Index>()
  private readonly mirror: Mirror

  constructor(mirror: Mirror) {
    this.mirror = mirror
    mirror.subscribe(this)
  }

  /** In alphabetical order. A `tenant` of null asks for the plugins that have none, and undefined for all. */
  of(hook: string, tenant: string | null | undefined, after?: string): string[] {
    const { all, withoutTenant } = this.byHook.get(hook) ?? this.build(hook)
    if (tenant === null) return withoutTenant.list({ after })
    if (tenant === undefined) return all.list({ after })
    return this.mirror.tenants.find(tenant) ? all.list({ prefix: namePrefixOf(tenant), after }) : []
  }

  forget(hook: string): void {
    this.byHook.delete(hook)
  }

  onChanged(plugin: CatalogPlugin): void {
    for (const [hook, index] of this.byHook) {
      remove(index, plugin)
      addIfBound(index, hook, plugin)
    }
  }

  async onDeleted(plugin: CatalogPlugin): Promise<void> {
    for (const index of this.byHook.values()) remove(index, plugin)
  }

  private build(hook: string): Index {
    const index = { all: new SortedKeys(), withoutTenant: new SortedKeys() }
    for (const name of this.mirror.names()) addIfBound(index, hook, this.mirror.find(name) as CatalogPlugin)
    this.byHook.set(hook, index)
    return index
  }
}

/** The live version if it implements the hook, or else its canary if that does. */
export function implementingVersion(plugin: CatalogPlugin, hook: string): VersionRecord | undefined {
  const live = plugin.record.aliases[LIVE]
  const numbers = [live?.version, live?.canary?.version]
  return numbers
    .flatMap((number) => (number ? plugin.version(number) : []))
    .find(({ exports }) => exportsFunction(exports, hook))
}

function addIfBound({ all, withoutTenant }: Index, hook: string, plugin: CatalogPlugin): void {
  if (!plugin.policy.requiredHooks.includes(hook) && implementingVersion(plugin, hook) === undefined) return
  all.add(plugin.record.name)
  if (plugin.tenant === undefined) withoutTenant.add(plugin.record.name)
}

function remove({ all, withoutTenant }: Index, { record }: CatalogPlugin): void {
  all.delete(record.name)
  withoutTenant.delete(record.name)
}
