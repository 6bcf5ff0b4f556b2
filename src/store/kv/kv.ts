import type { Logger } from '../../contract/logger.js'
import { MB } from '../../contract/names.js'
import type { Database } from '../database.js'
import { toKey } from '../tables.js'
import { type KeyOperation, type Listing, MAX_VALUE_BYTES, maxGrowth, type Outcome } from './operations.js'
import { listKeys, pluginsWithExpired, readKeys, sweepKeys, writeKeys } from './rows.js'

export const MAX_QUEUED = 4096
const MAX_QUEUED_BYTES = 64 * MB
/** Past this, only plugins with less than `ASSURED_BYTES` waiting may add more. */
const MAX_TOTAL_BYTES = 256 * MB
const ASSURED_BYTES = MB
const BATCH_OPERATIONS = 256
const BATCH_BYTES = 8 * MB
/** The most batches that anything else, such as an event, finds ahead of it in the database. */
const LANES = 2
const SWEEP_MS = 60_000

interface Job {
  operation: KeyOperation | Listing
  bytes: number
  resolve(outcome: Outcome): void
  reject(error: unknown): void
}

interface Queue {
  plugin: string
  jobs: Job[]
  bytes: number
}

/** Runs each plugin's operations in order, many to a transaction. Plugins take turns, a batch at a time. */
export class Kv {
  readonly #database: Database
  readonly #log: Logger
  readonly #queues = new Map<string, Queue>()
  /** The queues that have jobs and no batch running. */
  readonly #turns: Queue[] = []
  readonly #sweeper = setInterval(() => this.sweep(), SWEEP_MS).unref()
  #totalBytes = 0
  #lanes = 0
  #sweeping: Promise<void> | undefined
  #closed = false

  constructor(database: Database, log: Logger) {
    this.#database = database
    this.#log = log
  }

  run(name: string, operation: KeyOperation | Listing): Promise<Outcome> {
    const plugin = toKey(name)
    const queue = this.#queues.get(plugin) ?? { plugin, jobs: [], bytes: 0 }
    const bytes = maxGrowth(operation)
    const maxBytes = this.#totalBytes > MAX_TOTAL_BYTES ? ASSURED_BYTES : MAX_QUEUED_BYTES
    if (queue.jobs.length >= MAX_QUEUED || queue.bytes + bytes > maxBytes) return Promise.resolve({ refused: 'busy' })
    if (!this.#queues.has(plugin)) {
      this.#queues.set(plugin, queue)
      this.#turns.push(queue)
      if (this.#lanes < LANES) void this.#work()
    }
    queue.bytes += bytes
    this.#totalBytes += bytes
    return new Promise((resolve, reject) => queue.jobs.push({ operation, bytes, resolve, reject }))
  }

  sweep(): Promise<void> {
    this.#sweeping ??= this.#sweepAll().finally(() => {
      this.#sweeping = undefined
    })
    return this.#sweeping
  }

  close(): void {
    this.#closed = true
    clearInterval(this.#sweeper)
  }

  async #work(): Promise<void> {
    this.#lanes++
    // Lets the other asks of the same read join the first batch.
    await Promise.resolve()
    for (let queue = this.#turns.shift(); queue; queue = this.#turns.shift()) {
      const batch = queue.jobs.splice(0, batchLength(queue.jobs))
      try {
        const outcomes = await this.#execute(
          queue.plugin,
          batch.map((job) => job.operation),
        )
        for (const [index, outcome] of outcomes.entries()) batch[index]?.resolve(outcome)
      } catch (error) {
        for (const job of batch) job.reject(error)
      }
      const bytes = batch.reduce((sum, job) => sum + job.bytes, 0)
      queue.bytes -= bytes
      this.#totalBytes -= bytes
      if (queue.jobs.length > 0) this.#turns.push(queue)
      else this.#queues.delete(queue.plugin)
    }
    this.#lanes--
  }

  async #execute(plugin: string, batch: Job['operation'][]): Promise<Outcome[]> {
    const [first] = batch
    if (first?.op === 'list') return [{ value: await this.#database.snapshot((trx) => listKeys(trx, plugin, first)) }]
    const operations = batch.filter((operation) => operation.op !== 'list')
    return operations.every(({ op }) => op === 'get')
      ? this.#database.run((db) => readKeys(db, plugin, operations))
      : this.#database.transaction((trx) => writeKeys(trx, plugin, operations))
  }

  async #sweepAll(): Promise<void> {
    try {
      const plugins = await this.#database.run(pluginsWithExpired)
      for (let plugin = plugins.shift(); plugin !== undefined; plugin = plugins.shift()) {
        const swept = plugin
        if (await this.#database.transaction((trx) => sweepKeys(trx, swept))) plugins.push(swept)
      }
    } catch (err) {
      if (!this.#closed) this.#log.warn({ err }, 'Could not remove expired kv entries; will try again')
    }
  }
}

/** A listing runs alone, and a get counts as the largest value that it could find. */
function batchLength(jobs: Job[]): number {
  let budget = BATCH_BYTES
  const end = jobs.findIndex(({ operation, bytes }, index) => {
    budget -= operation.op === 'get' ? MAX_VALUE_BYTES : bytes
    return operation.op === 'list' || budget < 0 || index === BATCH_OPERATIONS
  })
  return end < 0 ? jobs.length : Math.max(1, end)
}
