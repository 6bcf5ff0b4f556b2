import type { Catalog } from '../catalog/catalog.js'
import { MB } from '../contract/names.js'
import type { BundleCache } from '../deploy/bundle-cache.js'
import type { BundlePins } from '../deploy/bundle-pins.js'

/** Left for what cannot wait: uploads, scratch folders and the bundles that requests ask for. */
const RESERVE_BYTES = 1024 * MB

/** Fetches bundles ahead of need, one at a time, so that the node can serve them while the database is down. */
export class Prefetcher {
  private readonly catalog: Catalog
  private readonly cache: BundleCache
  private readonly pins: BundlePins
  private readonly wanted: Set<string>
  private running: Promise<void> | undefined
  private closed = false

  constructor(catalog: Catalog, cache: BundleCache, pins: BundlePins) {
    this.catalog = catalog
    this.cache = cache
    this.pins = pins
    this.wanted = new Set(catalog.names())
    catalog.subscribe({ onChanged: ({ record }) => this.wanted.add(record.name) })
  }

  /** Takes up every plugin that has changed, or that the store could not give or the disk not take before. */
  resume(): void {
    this.running ??= this.fetchWanted().finally(() => {
      this.running = undefined
    })
  }

  async close(): Promise<void> {
    this.closed = true
    await this.running
  }

  private async fetchWanted(): Promise<void> {
    // Also visits the names that are added meanwhile.
    for (const name of this.wanted) {
      if (this.closed || (await this.cache.freeBytes()) < RESERVE_BYTES) return
      this.wanted.delete(name)
      const plugin = this.catalog.find(name)
      if (plugin === undefined || (await this.pins.fetchAhead(plugin))) continue
      this.wanted.add(name)
      return
    }
  }
}
