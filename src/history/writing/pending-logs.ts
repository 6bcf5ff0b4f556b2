import type { Catalog } from '../../catalog/catalog.js'
import { MB } from '../../contract/names.js'
import type { LogAddition } from '../../store/history/log-rows.js'
import type { LogStore } from '../../store/history/logs.js'
import type { LogBuffer } from '../../supervisor/index.js'
import { type Line, sizeOf } from '../../util/history/log-bounds.js'
import type { Gathered } from './batch-writer.js'

/** A transaction ends at either, so that whatever waits behind it does not wait long. */
const BYTES_PER_BATCH = MB / 2
const PLUGINS_PER_BATCH = 200

/** Moves what is new in this node's log buffer to the store. The buffer's own bounds are all the bounds that it needs. */
export class PendingLogs<T extends Line> implements Gathered {
  readonly what: string
  private readonly buffer: LogBuffer<T>
  private readonly store: LogStore<T>
  private readonly catalog: Catalog

  constructor(what: string, buffer: LogBuffer<T>, store: LogStore<T>, catalog: Catalog) {
    this.what = what
    this.buffer = buffer
    this.store = store
    this.catalog = catalog
  }

  due(): 'now' | undefined {
    return this.buffer.pluginsWithUnstored().length > 0 ? 'now' : undefined
  }

  async write(): Promise<void> {
    // The smallest first, so that no flood delays another plugin's lines.
    const sized = this.buffer.pluginsWithUnstored().map((plugin) => ({ plugin, bytes: this.unstoredBytes(plugin) }))
    let batch: string[] = []
    let batchBytes = 0
    for (const [index, { plugin, bytes }] of sized.sort((a, b) => a.bytes - b.bytes).entries()) {
      batch.push(plugin)
      batchBytes += bytes
      if (batchBytes < BYTES_PER_BATCH && batch.length < PLUGINS_PER_BATCH && index < sized.length - 1) continue
      await this.writeBatch(batch)
      batch = []
      batchBytes = 0
    }
  }

  describeRest(): object {
    const plugins = this.buffer.pluginsWithUnstored()
    return { lines: plugins.reduce((sum, plugin) => sum + this.buffer.unstored(plugin).length, 0) }
  }

  private unstoredBytes(plugin: string): number {
    return this.buffer.unstored(plugin).reduce((sum, entry) => sum + sizeOf(entry), 0)
  }

  private async writeBatch(plugins: string[]): Promise<void> {
    const additions = plugins.map((plugin): LogAddition => {
      const { record, tenant } = this.catalog.find(plugin) ?? {}
      return {
        plugin,
        tenant: tenant?.id,
        pluginCreatedAt: record?.createdAt ?? '',
        entries: this.buffer.unstored(plugin),
      }
    })
    await this.store.append(additions)
    for (const { plugin, entries } of additions) this.buffer.markStored(plugin, entries.at(-1)?.position ?? 0)
  }
}
