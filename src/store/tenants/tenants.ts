import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft } from '../../contract/events.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import { bumpCounter, lockCounter, setCounter } from '../counters.js'
import { type Database, rollBackOnThrow } from '../database.js'
import type { Events } from '../events/events.js'
import { deleteEventsOfTenant } from '../events/rows.js'
import { readPlugins } from '../plugin-rows.js'
import type { TenantRecord } from '../records.js'
import { adoptRunQueues } from '../runs/queue.js'
import { syncSchedules } from '../runs/schedules.js'
import { fromKey, type Queries, toKey } from '../tables.js'
import { deleteSomeTokens, findTokenNaming } from '../tokens/rows.js'
import { deleteWebhooks } from '../webhooks/webhooks.js'
import { isNameOf, readTenant, writeTenant } from './rows.js'
import { chargedBytes, copyQuota, createUsage, readUsage, type TenantUsage } from './usage.js'

export const MAX_TENANTS = 100_000

export interface TenantChange {
  /** null removes the tenant, which must have no plugin left, with its tokens, events and webhooks. */
  tenant: Omit<TenantRecord, 'revision'> | null
  events?: EventDraft[]
}

/** Gives undefined to leave the tenant as it is. */
export type ApplyTenantChange = (current: TenantRecord | undefined) => TenantChange | undefined

export class Tenants {
  readonly #database: Database
  readonly #events: Events

  constructor(database: Database, events: Events) {
    this.#database = database
    this.#events = events
  }

  async change(
    id: string,
    apply: ApplyTenantChange,
    { adopt = false }: { adopt?: boolean } = {},
  ): Promise<TenantRecord | undefined> {
    const { change, record } = await this.#events.transaction(async (trx, held) => {
      let adopted: string[] = []
      const revision = await bumpCounter(trx, 'catalog', 1)
      const current = await readTenant(trx, id)
      const change = rollBackOnThrow(() => apply(current))
      if (change?.tenant) {
        const tenant = { ...change.tenant, id, revision }
        if (current) await this.#suspendSchedules(trx, tenant, current.suspended)
        if (current) await copyQuota(trx, tenant)
        else adopted = await create(trx, tenant, adopt)
        if (adopted.length > 0) await this.#suspendSchedules(trx, tenant, false)
        await writeTenant(trx, tenant)
      } else if (change && current) await remove(trx, id, revision)
      else await setCounter(trx, 'catalog', revision - 1)
      await this.#events.insert(trx, change?.events)
      const record = await readTenant(trx, id)
      const createdOrRemoved = (current === undefined) !== (record === undefined)
      if (createdOrRemoved) held.discard((event) => event.tenant === id)
      if (adopted.length > 0) held.adopt(adopted, id)
      return { change, record }
    })
    if (change?.events?.length) this.#events.wake()
    return record
  }

  usage(ids: string[]): Promise<Map<string, TenantUsage>> {
    return this.#database.run((db) => readUsage(db, ids))
  }

  /** Takes out the schedules of a tenant that is being suspended, and puts back those of one that is being resumed. */
  async #suspendSchedules(trx: Queries, { id, suspended }: TenantRecord, wasSuspended: boolean): Promise<void> {
    if (suspended === wasSuspended) return
    for (const { name } of await trx.selectFrom('plugins').select('name').where(isNameOf(id, 'name')).execute()) {
      for (const plugin of await readPlugins(trx, 'name', '=', name))
        await syncSchedules(trx, this.#database, plugin, suspended)
    }
  }
}

/** Makes all but the tenant's own row. Returns the names of the plugins that it adopted. */
async function create(trx: Queries, tenant: TenantRecord, adopt: boolean): Promise<string[]> {
  const { id } = tenant
  const key = toKey(id)
  if (!adopt) await assertNamesFree(trx, id)
  if ((await bumpCounter(trx, 'tenant_count', 1)) > MAX_TENANTS) {
    throw new BulkheadError('CONFLICT', `This host already has ${MAX_TENANTS} tenants. Delete some first.`)
  }
  // Each plugin has a row here. A kv write that waits for one of them then finds the tenant in it.
  const plugins = await trx
    .updateTable('kv_usage')
    .set({ tenant: key })
    .where(isNameOf(id, 'plugin'))
    .returning(['plugin', 'bytes'])
    .execute()
  let { runs, bytes } = await adoptRunQueues(trx, id)
  for (const { plugin, bytes: kvBytes } of plugins) {
    const versions = await trx.selectFrom('versions').select('record').where('plugin', '=', plugin).execute()
    bytes += Number(kvBytes) + chargedBytes(versions.map(({ record }) => JSON.parse(record)))
  }
  await createUsage(trx, tenant, { plugins: plugins.length, runs, bytes })
  await trx.updateTable('kept_settings').set({ tenant: key }).where(isNameOf(id, 'name')).execute()
  await lockCounter(trx, 'events')
  // A process of an earlier tenant of this id may have ended after that tenant was removed.
  await deleteEventsOfTenant(trx, id)
  for (const { plugin } of plugins) {
    await trx.updateTable('events').set({ tenant: key }).where('plugin', '=', plugin).execute()
  }
  return plugins.map(({ plugin }) => fromKey(plugin))
}

async function remove(trx: Queries, id: string, revision: number): Promise<void> {
  const key = toKey(id)
  const plugin = await findPluginOf(trx, id)
  if (plugin !== undefined) {
    throw new BulkheadError('CONFLICT', `The tenant "${id}" still has the plugin "${plugin}". Delete that first.`)
  }
  while ((await deleteSomeTokens(trx, 'tenant', '=', key)) > 0);
  await trx.deleteFrom('kept_settings').where('tenant', '=', key).execute()
  await trx.deleteFrom('tenant_usage').where('tenant', '=', key).execute()
  await trx.deleteFrom('tenants').where('id', '=', key).execute()
  await bumpCounter(trx, 'tenant_count', -1)
  await setCounter(trx, 'tenant_deletion', revision)
  await lockCounter(trx, 'events')
  await deleteEventsOfTenant(trx, id)
  await deleteWebhooks(trx, 'tenant', key)
}

async function assertNamesFree(trx: Queries, id: string): Promise<void> {
  const prefix = namePrefixOf(id)
  const plugin = await findPluginOf(trx, id)
  if (plugin !== undefined) {
    throw new BulkheadError(
      'CONFLICT',
      `The plugin "${plugin}" exists, and every name that starts with "${prefix}" would belong to this tenant. ` +
        'Choose another id, or add ?adopt=true to give the tenant those plugins.',
    )
  }
  const token = await findTokenNaming(trx, id)
  if (token !== undefined) {
    throw new BulkheadError(
      'CONFLICT',
      `The token ${token} names a plugin that starts with "${prefix}", so it would reach into this tenant. ` +
        'Revoke it, choose another id, or add ?adopt=true to allow that.',
    )
  }
}

async function findPluginOf(trx: Queries, id: string): Promise<string | undefined> {
  const names = trx.selectFrom('plugins').select('name').where(isNameOf(id, 'name'))
  const row = await names.orderBy('name').limit(1).executeTakeFirst()
  return row && fromKey(row.name)
}
