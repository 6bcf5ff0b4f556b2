// A plugin's row in `run_queues`. It changes in the same transaction as the runs that it sums up, and so do its tenant's sums.
import { BulkheadError } from '../../contract/errors.js'
import { isFinal } from '../../contract/runs/run.js'
import type { TenantRecord } from '../records.js'
import { fromKey, type Queries, type Tables, toKey } from '../tables.js'
import { isNameOf, readTenant } from '../tenants/rows.js'
import { addTenantUsage, quotaRefusal } from '../tenants/usage.js'
import { type StoredRun, toColumns } from './rows.js'

/** For each plugin, whatever its tenant's quota. */
export const MAX_UNFINISHED = 1_000_000

export interface RunSums {
  runs: number
  bytes: number
}

/** A stored run, with what it has been counted as. */
export interface Counted {
  run: StoredRun
  bytes: number
}

/** One plugin's runs, locked until the transaction ends. */
export class LockedQueue {
  readonly #trx: Queries
  readonly #row: Tables['run_queues']
  #tenant: Promise<TenantRecord | undefined> | undefined

  private constructor(trx: Queries, row: Tables['run_queues']) {
    this.#trx = trx
    this.#row = row
  }

  /** Undefined if there is no such plugin. */
  static async open(trx: Queries, plugin: string): Promise<LockedQueue | undefined> {
    const row = await trx
      .updateTable('run_queues')
      .set((eb) => ({ bytes: eb.ref('bytes') }))
      .where('plugin', '=', toKey(plugin))
      .returningAll()
      .executeTakeFirst()
    return row && new LockedQueue(trx, row)
  }

  get tenantId(): string | null {
    return this.#row.tenant && fromKey(this.#row.tenant)
  }

  tenant(): Promise<TenantRecord | undefined> {
    const id = this.tenantId
    this.#tenant ??= id === null ? Promise.resolve(undefined) : readTenant(this.#trx, id)
    return this.#tenant
  }

  /** Why there is no room to store `run`, new or in place of `old`. Nothing else takes the room until the transaction ends. */
  async refusalOf(run: StoredRun, old?: Counted): Promise<BulkheadError | undefined> {
    const added = { plugins: 0, ...difference(run, toColumns(run).bytes, old) }
    if (this.#row.unfinished + added.runs > MAX_UNFINISHED) {
      const detail = `The plugin already has ${MAX_UNFINISHED} runs that are queued or running. Wait for some, or cancel some.`
      return new BulkheadError('QUOTA_EXCEEDED', detail)
    }
    const tenant = await this.tenant()
    if (tenant === undefined) return undefined
    const { plugins, runs, bytes } = await addTenantUsage(this.#trx, toKey(tenant.id), {})
    return quotaRefusal(tenant, { plugins, runs: runs + added.runs, bytes: bytes + added.bytes }, added)
  }

  async insert(run: StoredRun, uniqueKey: string | null): Promise<void> {
    const { plugin, tenant } = this.#row
    const columns = toColumns(run)
    await this.#trx
      .insertInto('runs')
      .values({ id: run.id, plugin, tenant, unique_key: uniqueKey, ...columns })
      .execute()
    await this.#count(difference(run, columns.bytes))
  }

  async update(run: StoredRun, old: Counted): Promise<void> {
    const columns = toColumns(run)
    await this.#trx.updateTable('runs').set(columns).where('id', '=', run.id).execute()
    await this.#count(difference(run, columns.bytes, old))
  }

  /** Leaves any that is unfinished, or that a node still holds. Gives the number deleted. */
  async deleteFinished(ids: string[]): Promise<number> {
    const rows = await this.#trx
      .deleteFrom('runs')
      .where('id', 'in', ids)
      .where((eb) => eb.and([eb('finished_at', 'is not', null), eb('claim', 'is', null)]))
      .returning('bytes')
      .execute()
    await this.#count({ runs: 0, bytes: -rows.reduce((sum, { bytes }) => sum + bytes, 0) })
    return rows.length
  }

  async #count({ runs, bytes }: RunSums): Promise<void> {
    const { plugin, tenant } = this.#row
    this.#row.unfinished += runs
    await this.#trx
      .updateTable('run_queues')
      .set((eb) => ({ unfinished: eb('unfinished', '+', runs), bytes: eb('bytes', '+', bytes) }))
      .where('plugin', '=', plugin)
      .execute()
    if (tenant !== null) await addTenantUsage(this.#trx, tenant, { runs, bytes })
  }
}

function difference(run: StoredRun, bytes: number, old?: Counted): RunSums {
  const wasUnfinished = old !== undefined && !isFinal(old.run.state)
  return { runs: Number(!isFinal(run.state)) - Number(wasUnfinished), bytes: bytes - (old?.bytes ?? 0) }
}

/** Harmless if the plugin has one. */
export async function createRunQueue(trx: Queries, plugin: string, tenant: string | undefined): Promise<void> {
  await trx
    .insertInto('run_queues')
    .values({ plugin: toKey(plugin), tenant: tenant === undefined ? null : toKey(tenant), unfinished: 0, bytes: 0 })
    .onConflict((conflict) => conflict.doNothing())
    .execute()
}

/** Removes a plugin's runs and schedules, and gives what they counted as. */
export async function dropRunQueue(trx: Queries, name: string): Promise<RunSums> {
  const plugin = toKey(name)
  const row = await trx.deleteFrom('run_queues').where('plugin', '=', plugin).returningAll().executeTakeFirst()
  await trx.deleteFrom('schedules').where('plugin', '=', plugin).execute()
  await trx.deleteFrom('runs').where('plugin', '=', plugin).execute()
  return { runs: row?.unfinished ?? 0, bytes: Number(row?.bytes ?? 0) }
}

/** Gives a new tenant the runs of the plugins that have its prefix, and gives what they count as. */
export async function adoptRunQueues(trx: Queries, id: string): Promise<RunSums> {
  const tenant = toKey(id)
  const rows = await trx
    .updateTable('run_queues')
    .set({ tenant })
    .where(isNameOf(id, 'plugin'))
    .returningAll()
    .execute()
  await trx.updateTable('runs').set({ tenant }).where(isNameOf(id, 'plugin')).execute()
  return {
    runs: rows.reduce((sum, { unfinished }) => sum + unfinished, 0),
    bytes: rows.reduce((sum, { bytes }) => sum + Number(bytes), 0),
  }
}
