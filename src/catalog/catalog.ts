import { BulkheadError } from '../contract/errors.js'
import type { PluginRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { Mutex } from '../util/mutex.js'
import { CatalogPlugin } from './catalog-plugin.js'
import type { Change } from './change.js'
import { newPlugin } from './new-plugin.js'
import { patchSettings, type SettingsPatch } from './settings.js'
import type { Vault } from './vault.js'

/** Hears of each change as the catalog takes it in, whether this node made it or another. */
export interface CatalogListener {
  /** `before` is missing for a plugin that is new to this node. */
  onChanged(plugin: CatalogPlugin, before?: PluginRecord): void
  onDeleted?(plugin: CatalogPlugin): Promise<void>
}

/** Every plugin, mirrored in memory so that no request waits for the database. */
export class Catalog {
  private readonly byName = new Map<string, CatalogPlugin>()
  private readonly plugins: Store['plugins']
  private readonly vault: Vault
  private readonly listeners: CatalogListener[] = []
  private sortedNames: string[] | undefined
  private revision = 0
  /** Reads and writes take turns, so that an older record never overwrites a newer one. */
  private readonly mutex = new Mutex()

  constructor(plugins: Store['plugins'], vault: Vault) {
    this.plugins = plugins
    this.vault = vault
  }

  subscribe(listener: CatalogListener): void {
    this.listeners.push(listener)
  }

  get size(): number {
    return this.byName.size
  }

  find(name: string): CatalogPlugin | undefined {
    return this.byName.get(name)
  }

  get(name: string): CatalogPlugin {
    const plugin = this.byName.get(name)
    if (plugin === undefined) throw noSuchPlugin(name)
    return plugin
  }

  /** In alphabetical order. */
  names(): readonly string[] {
    this.sortedNames ??= [...this.byName.keys()].sort()
    return this.sortedNames
  }

  /** Takes in what has changed in the store. */
  sync(): Promise<void> {
    return this.mutex.run(async () => {
      const { revision, changed, names } = await this.plugins.changesSince(this.revision)
      this.revision = revision
      for (const record of changed) this.adopt(record)
      const existing = names && new Set(names)
      if (existing) for (const name of this.byName.keys()) if (!existing.has(name)) void this.drop(name)
    })
  }

  /** Changes or creates a plugin in one transaction. `apply` gives undefined to leave it as it is. */
  upsert(name: string, apply: (current: PluginRecord | undefined) => Change | undefined): Promise<CatalogPlugin> {
    return this.mutex.run(async () => {
      const record = await this.plugins.change(name, apply)
      if (record) this.adopt(record)
      return this.get(name)
    })
  }

  change(name: string, apply: (current: PluginRecord) => Change | undefined): Promise<CatalogPlugin> {
    return this.upsert(name, (current) => {
      if (current === undefined) throw noSuchPlugin(name)
      return apply(current)
    })
  }

  configure(name: string, patch: SettingsPatch): Promise<CatalogPlugin> {
    return this.change(name, (current) => patchSettings(current, patch, this.vault))
  }

  /** As `configure`, but a plugin that does not exist is made, with no version. */
  async put(name: string, patch: SettingsPatch): Promise<{ plugin: CatalogPlugin; created: boolean }> {
    let created = false
    const plugin = await this.upsert(name, (current) => {
      created = current === undefined
      const base = current ?? newPlugin(name, this.size)
      return patchSettings(base, patch, this.vault) ?? (created ? { plugin: base } : undefined)
    })
    return { plugin, created }
  }

  /** `unloaded` settles when every node has ended the plugin's processes. */
  async delete(name: string, unloaded: () => Promise<unknown>): Promise<void> {
    // Stopped first, or the events of its last processes would be written after it and outlive it.
    await this.change(name, (current) => ({ plugin: { ...current, stopped: true } }))
    await unloaded()
    await this.mutex.run(async () => {
      await this.plugins.change(name, () => ({ plugin: null }))
      await this.drop(name)
    })
  }

  private adopt(record: PluginRecord): void {
    // Another node may have deleted the plugin and made a new one of that name, which inherits nothing.
    if (this.find(record.name)?.record.createdAt !== record.createdAt) void this.drop(record.name)
    let plugin = this.byName.get(record.name)
    const before = plugin?.record
    if (before?.revision === record.revision) return
    if (plugin) {
      plugin.update(record)
    } else {
      plugin = new CatalogPlugin(record, this.vault)
      this.byName.set(record.name, plugin)
      this.sortedNames = undefined
    }
    for (const listener of this.listeners) listener.onChanged(plugin, before)
  }

  private async drop(name: string): Promise<void> {
    const plugin = this.byName.get(name)
    if (plugin === undefined) return
    this.byName.delete(name)
    this.sortedNames = undefined
    plugin.markDeleted()
    await Promise.all(this.listeners.map((listener) => listener.onDeleted?.(plugin)))
  }
}

function noSuchPlugin(name: string): BulkheadError {
  return new BulkheadError(
    'NOT_FOUND',
    `There is no plugin named ${JSON.stringify(name.slice(0, 80))}. Check the name, or upload it.`,
  )
}
