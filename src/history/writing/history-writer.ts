import type { Catalog } from '../../catalog/catalog.js'
import type { Logger } from '../../contract/logger.js'
import type { Store } from '../../store/store.js'
import type { Supervisor } from '../../supervisor/index.js'
import type { UsageTotals } from '../../util/history/usage-totals.js'
import { BatchWriter } from './batch-writer.js'
import { PendingLogs } from './pending-logs.js'
import { PendingUsage } from './pending-usage.js'

const PRUNE_MS = 3_600_000

/** Gathers this node's usage, and writes it and the node's logs to the store in the background. */
export class HistoryWriter {
  private readonly store: Store
  private readonly catalog: Catalog
  private readonly log: Logger
  private readonly usage: PendingUsage
  private readonly writers: BatchWriter[]
  private readonly pruner = setInterval(() => this.prune(), PRUNE_MS).unref()
  private closed = false

  constructor(store: Store, catalog: Catalog, log: Logger) {
    this.store = store
    this.catalog = catalog
    this.log = log
    this.usage = new PendingUsage(store.usage, log)
    this.writers = [new BatchWriter(this.usage, log)]
    this.prune()
  }

  get behindMs(): number {
    return Math.max(...this.writers.map(({ behindMs }) => behindMs))
  }

  get droppedRequests(): number {
    return this.usage.droppedRequests
  }

  openUsage(plugin: string, tenant: string | undefined): () => UsageTotals {
    return this.usage.open(plugin, tenant === undefined ? undefined : this.catalog.tenants.find(tenant))
  }

  writeLogsOf({ logs, failures }: Supervisor): void {
    const { store, catalog, log } = this
    this.writers.push(
      new BatchWriter(new PendingLogs('log lines', logs, store.logs, catalog), log),
      new BatchWriter(new PendingLogs('failed requests', failures, store.failures, catalog), log),
    )
  }

  /** Call once every process has ended. */
  async close(): Promise<void> {
    this.closed = true
    clearInterval(this.pruner)
    await Promise.all(this.writers.map((writer) => writer.close()))
  }

  private prune(): void {
    this.store.usage.prune(Date.now()).catch((err: unknown) => {
      if (!this.closed) this.log.warn({ err }, 'Could not remove old usage; will try again')
    })
  }
}
