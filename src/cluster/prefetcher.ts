import type { Catalog } from '../catalog/catalog.js'

/** Fetches bundles ahead of need, one at a time, so that the node can serve them while the database is down. */
export class Prefetcher {
  private readonly catalog: Catalog
  private readonly wanted: Set<string>
  private running: Promise<void> | undefined
  private closed = false

  constructor(catalog: Catalog) {
    this.catalog = catalog
    this.wanted = new Set(catalog.names())
    catalog.onChanged = (name) => this.wanted.add(name)
  }

  /** Takes up every plugin that has changed, or that the store could not give before. */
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
      if (this.closed) return
      this.wanted.delete(name)
      if ((await this.catalog.find(name)?.fetchAhead()) !== false) continue
      this.wanted.add(name)
      return
    }
  }
}
