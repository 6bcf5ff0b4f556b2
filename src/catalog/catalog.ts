import { BulkheadError } from '../contract/errors.js'
import type { EventDraft } from '../contract/events.js'
import type { PluginRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { Mutex } from '../util/mutex.js'
import { CatalogPlugin, type CatalogPluginDeps } from './catalog-plugin.js'
import { patchSettings, type SettingsPatch } from './settings.js'

/** The store keeps the fields added here along with the rest, and never reads them. */
export interface RecordDraft extends Omit<PluginRecord, 'revision'> {
  /** By alias: when its canary became the canary. */
  canarySince?: Record<string, string>
  /** The digest of the content that was last deployed from a watched folder. */
  watchedDigest?: string
}

export interface Change {
  plugin: RecordDraft
  events?: EventDraft[]
}

/** Every plugin, mirrored in memory so that no request waits for the database. */
export class Catalog {
  /** Hears of each plugin that is new or changed, by this node or another. */
  onChanged: ((name: string) => void) | undefined
  private readonly entries = new Map<string, CatalogPlugin>()
  private readonly plugins: Store['plugins']
  private readonly deps: CatalogPluginDeps
  private sortedNames: string[] | undefined
  private revision = 0
  /** Reads and writes take turns, so that an older record never overwrites a newer one. */
  private readonly mutex = new Mutex()

  constructor(plugins: Store['plugins'], deps: CatalogPluginDeps) {
    this.plugins = plugins
    this.deps = deps
  }

  get size(): number {
    return this.entries.size
  }

  find(name: string): CatalogPlugin | undefined {
    return this.entries.get(name)
  }

  get(name: string): CatalogPlugin {
    const entry = this.entries.get(name)
    if (entry === undefined) throw noSuchPlugin(name)
    return entry
  }

  /** In alphabetical order. */
  names(): readonly string[] {
    this.sortedNames ??= [...this.entries.keys()].sort()
    return this.sortedNames
  }

  /** Takes in what has changed in the store. */
  sync(): Promise<void> {
    return this.mutex.run(async () => {
      const { revision, changed, names } = await this.plugins.changesSince(this.revision)
      this.revision = revision
      for (const record of changed) this.adopt(record)
      const existing = names && new Set(names)
      if (existing) for (const name of this.entries.keys()) if (!existing.has(name)) void this.drop(name)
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
    return this.change(name, (current) => patchSettings(current, patch, this.deps.vault))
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
    const entry = this.entries.get(record.name)
    if (entry === undefined) {
      this.entries.set(record.name, new CatalogPlugin(record, this.deps))
      this.sortedNames = undefined
    } else if (entry.record.revision !== record.revision) {
      entry.update(record)
    }
    this.onChanged?.(record.name)
  }

  private async drop(name: string): Promise<void> {
    const entry = this.entries.get(name)
    this.entries.delete(name)
    this.sortedNames = undefined
    await entry?.remove()
  }
}

function noSuchPlugin(name: string): BulkheadError {
  return new BulkheadError(
    'NOT_FOUND',
    `There is no plugin named ${JSON.stringify(name.slice(0, 80))}. Check the name, or upload it.`,
  )
}
