import type { Logger } from '../../contract/logger.js'
import { MB } from '../../contract/names.js'
import type { Database } from '../database.js'
import { toKey } from '../tables.js'
import { type KeyOperation, type Listing, MAX_VALUE_BYTES, maxGrowth, type Outcome } from './operations.js'
import { listKeys, pluginsWithExpired, readKeys, sweepKeys, writeKeys } from './rows.js'

export const MAX_QUEUED = 4096
/** For a tenant's plugins together, or for one plugin that has no tenant. */
const MAX_QUEUED_BYTES = 64 * MB
/** Past this, only those with less than `ASSURED_BYTES` waiting may add more. */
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
  party: Party
}

/** Who takes turns and has a bound on its waiting bytes: a tenant, or a plugin that has none. */
interface Party {
  tenant: string | undefined
  /** Those that have jobs and no batch running, in the order of their turns. */
  queues: Queue[]
  bytes: number
}

/**
 * Runs each plugin's operations in order, many to a transaction. Parties take turns, a batch at a time, and a tenant's
 * plugins take turns at its turn.
 */
export class Kv {
  readonly #database: Database
  readonly #log: Logger
  readonly #queues = new Map<string, Queue>()
  /** The tenants that have jobs. */
  readonly #tenants = new Map<string, Party>()
  /** The parties that have jobs and no batch running. */
  readonly #turns: Party[] = []
  readonly #sweeper = setInterval(() => this.sweep(), SWEEP_MS).unref()
  #totalBytes = 0
  #lanes = 0
  #sweeping: Promise<void> | undefined
  #closed = false

  constructor(database: Database, log: Logger) {
    this.#database = database
    this.#log = log
  }

  run(name: string, operation: KeyOperation | Listing, tenant?: string): Promise<Outcome> {
    const plugin = toKey(name)
    const known = this.#queues.get(plugin)
    const active = known?.party ?? (tenant === undefined ? undefined : this.#tenants.get(tenant))
    const party = active ?? { tenant, queues: [], bytes: 0 }
    const queue = known ?? { plugin, jobs: [], party }
    const bytes = maxGrowth(operation)
    const maxBytes = this.#totalBytes > MAX_TOTAL_BYTES ? ASSURED_BYTES : MAX_QUEUED_BYTES
    if (queue.jobs.length >= MAX_QUEUED || party.bytes + bytes > maxBytes) return Promise.resolve({ refused: 'busy' })
    if (!known) {
      this.#queues.set(plugin, queue)
      party.queues.push(queue)
    }
    if (!active) {
      if (tenant !== undefined) this.#tenants.set(tenant, party)
      this.#turns.push(party)
      if (this.#lanes < LANES) void this.#work()
    }
    party.bytes += bytes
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
    for (let party = this.#turns.shift(); party; party = this.#turns.shift()) {
      const queue = party.queues.shift() as Queue
      const bytes = await this.#runBatch(queue)
      party.bytes -= bytes
      this.#totalBytes -= bytes
      if (queue.jobs.length > 0) party.queues.push(queue)
      else this.#queues.delete(queue.plugin)
      if (party.queues.length > 0) this.#turns.push(party)
      else if (party.tenant !== undefined) this.#tenants.delete(party.tenant)
    }
    this.#lanes--
  }

  /** Never rejects. Returns the bytes that no longer wait. */
  async #runBatch({ plugin, jobs }: Queue): Promise<number> {
    const batch = jobs.splice(0, batchLength(jobs))
    try {
      const outcomes = await this.#execute(
        plugin,
        batch.map((job) => job.operation),
      )
      for (const [index, outcome] of outcomes.entries()) batch[index]?.resolve(outcome)
    } catch (error) {
      for (const job of batch) job.reject(error)
    }
    return batch.reduce((sum, job) => sum + job.bytes, 0)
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
