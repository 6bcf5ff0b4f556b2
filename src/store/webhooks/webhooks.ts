import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft } from '../../contract/events.js'
import type { Delivery, WebhookInfo } from '../../contract/runs/webhook.js'
import { isoTime } from '../../util/time/iso-time.js'
import { lockCounter } from '../counters.js'
import type { Database } from '../database.js'
import type { Events } from '../events/events.js'
import { fromKey, type Queries, type Tables, toKey } from '../tables.js'
import { readTenant } from '../tenants/rows.js'

const MAX_FOR_EVERYBODY = 100
const MAX_FOR_ONE_TENANT = 10

export interface WebhookRecord extends Omit<WebhookInfo, 'url' | 'secret'> {
  /** Its URL and signing secrets. Opaque to the store. */
  sealedEndpoint: string
}

export type NewWebhook = Pick<WebhookRecord, 'id' | 'types' | 'tenant' | 'sealedEndpoint'>

export interface WebhookQuery {
  id?: string
  tenant?: string
  /** Only those with a greater id. */
  after?: string
  limit: number
  /** How many of each one's latest deliveries to give. */
  deliveries: number
}

/** The operator's webhooks. Each change locks the `events` counter, so an event is either before it or after it. */
export class Webhooks {
  readonly #database: Database
  readonly #events: Events

  constructor(database: Database, events: Events) {
    this.#database = database
    this.#events = events
  }

  /** False if its tenant is missing, or is being deleted. It gets the events that are stored after `event`. */
  add({ id, types, tenant: owner, sealedEndpoint }: NewWebhook, event: EventDraft): Promise<boolean> {
    return this.#change(async (trx) => {
      const record = owner === null ? undefined : await readTenant(trx, owner)
      if (owner !== null && (record === undefined || record.deleting)) return false
      const tenant = toKey(owner ?? '')
      const others = await trx.selectFrom('webhooks').select('id').where('tenant', '=', tenant).execute()
      if (others.length >= (owner === null ? MAX_FOR_EVERYBODY : MAX_FOR_ONE_TENANT)) {
        const whose = owner === null ? 'for all tenants' : `for the tenant "${owner}"`
        throw new BulkheadError('CONFLICT', `There are already ${others.length} webhooks ${whose}. Delete some first.`)
      }
      await this.#events.insert(trx, [event])
      const row = { id, tenant, types: JSON.stringify(types), sealed_endpoint: sealedEndpoint }
      const unused = { pending: 0, dropped: 0, failures: 0, paused_until: 0 }
      await trx
        .insertInto('webhooks')
        .values({ ...row, ...unused, created_at: await this.#database.now(trx) })
        .execute()
      return true
    })
  }

  /** False if there is no such webhook, as in the next. */
  reseal(id: string, change: (sealedEndpoint: string) => string, event: EventDraft): Promise<boolean> {
    return this.#change(async (trx) => {
      const row = await trx.selectFrom('webhooks').select('sealed_endpoint').where('id', '=', id).executeTakeFirst()
      if (row === undefined) return false
      const sealed_endpoint = change(row.sealed_endpoint)
      await trx.updateTable('webhooks').set({ sealed_endpoint }).where('id', '=', id).execute()
      await this.#events.insert(trx, [event])
      return true
    })
  }

  remove(id: string, event: EventDraft): Promise<boolean> {
    return this.#change(async (trx) => {
      const found = (await deleteWebhooks(trx, 'id', id)) > 0
      if (found) await this.#events.insert(trx, [event])
      return found
    })
  }

  /** In order of id. */
  list({ id, tenant, after = '', limit, deliveries }: WebhookQuery): Promise<WebhookRecord[]> {
    return this.#database.snapshot(async (trx) => {
      let query = trx.selectFrom('webhooks').selectAll().where('id', '>', after).orderBy('id').limit(limit)
      if (id !== undefined) query = query.where('id', '=', id)
      if (tenant !== undefined) query = query.where('tenant', '=', toKey(tenant))
      const records = []
      for (const row of await query.execute()) records.push(toRecord(row, await latestOf(trx, row, deliveries)))
      return records
    })
  }

  async #change(work: (trx: Queries) => Promise<boolean>): Promise<boolean> {
    const changed = await this.#database.transaction(async (trx) => {
      await lockCounter(trx, 'events')
      return work(trx)
    })
    if (changed) this.#events.wake()
    return changed
  }
}

/** With their deliveries. Gives their number. The caller has locked the `events` counter. */
export async function deleteWebhooks(trx: Queries, column: 'id' | 'tenant', value: string): Promise<number> {
  const rows = await trx.deleteFrom('webhooks').where(column, '=', value).returning('id').execute()
  for (const { id } of rows) await trx.deleteFrom('deliveries').where('webhook', '=', id).execute()
  return rows.length
}

function toRecord(row: Tables['webhooks'], deliveries: Delivery[]): WebhookRecord {
  return {
    id: row.id,
    types: JSON.parse(row.types),
    tenant: row.tenant === '' ? null : fromKey(row.tenant),
    createdAt: isoTime(row.created_at),
    pending: row.pending,
    dropped: Number(row.dropped),
    deliveries,
    sealedEndpoint: row.sealed_endpoint,
  }
}

async function latestOf(db: Queries, { id, paused_until }: Tables['webhooks'], limit: number): Promise<Delivery[]> {
  const rows = await db
    .selectFrom('deliveries')
    .select(['event_id', 'type', 'state', 'created_at', 'attempts', 'attempted_at', 'next_at', 'status', 'error'])
    .where('webhook', '=', id)
    .orderBy('seq', 'desc')
    .limit(limit)
    .execute()
  return rows.map(({ event_id, type, state, created_at, attempts, attempted_at, next_at, status, error }) => ({
    eventId: event_id,
    type,
    state,
    createdAt: isoTime(created_at),
    attempts,
    lastAttemptAt: attempted_at === null ? null : isoTime(attempted_at),
    nextAttemptAt: next_at === null ? null : isoTime(Math.max(...[next_at, paused_until, created_at].map(Number))),
    status,
    error: error === null ? null : JSON.parse(error),
  }))
}
