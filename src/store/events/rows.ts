import { type SelectQueryBuilder, sql } from 'kysely'
import { type BulkheadEvent, type EventFilter, selectedTypes } from '../../contract/events.js'
import { HOST_PLUGIN } from '../../contract/names.js'
import { bumpCounter } from '../counters.js'
import { fromKey, type Queries, type Tables, toKey } from '../tables.js'
import { addDeliveries } from '../webhooks/fan-out.js'
import { choosePools, pruneSurplus } from './retention.js'

export interface EventQuery extends EventFilter {
  /** Only these. */
  plugins?: string[]
  /** Leaves out the events whose plugin is `_host`. */
  withoutHost?: boolean
}

/** An event that its plugin had before a tenant adopted it has the tenant in the column alone. */
export type EventRow = Pick<Tables['events'], 'record' | 'tenant'>
export const EVENT_COLUMNS = ['record', 'tenant'] as const

type Select<Row> = SelectQueryBuilder<Tables, 'events', Row>

export const EVENTS_PER_INSERT = 200

/** Skips an event that is already stored, so a write whose outcome was lost can be repeated. */
export async function insertEvents(trx: Queries, events: BulkheadEvent[]): Promise<void> {
  if (events.length === 0) return
  const first = (await bumpCounter(trx, 'events', events.length)) - events.length + 1
  const pools = await choosePools(trx, events)
  const rows = events.map((event, index) => ({
    seq: first + index,
    id: event.id,
    plugin: toKey(event.plugin),
    tenant: event.tenant === undefined ? null : toKey(event.tenant),
    pool: pools[index] ?? null,
    type: event.type,
    change_kind: event.type === 'change' ? toKey(event.what ?? '') : '',
    reason: event.reason ?? null,
    first_chance: event.firstChance ? 1 : 0,
    request_id: event.request ? toKey(event.request.id) : null,
    record: JSON.stringify(event),
  }))
  for (let start = 0; start < rows.length; start += EVENTS_PER_INSERT) {
    const added = await trx
      .insertInto('events')
      .values(rows.slice(start, start + EVENTS_PER_INSERT))
      .onConflict((conflict) => conflict.column('id').doNothing())
      .returning('seq')
      .execute()
    await addDeliveries(
      trx,
      added.map(({ seq }) => ({ seq: Number(seq), event: events[Number(seq) - first] as BulkheadEvent })),
    )
  }
  await pruneSurplus(trx, rows)
}

/** The caller has locked the `events` counter. */
export async function deleteEventsOfTenant(trx: Queries, tenant: string): Promise<void> {
  await trx.deleteFrom('events').where('tenant', '=', toKey(tenant)).execute()
}

/** The newest `limit` events that match, of those whose id is less than `before`. */
export async function selectEvents(
  db: Queries,
  query: EventQuery,
  limit: number,
  before?: string,
): Promise<EventRow[]> {
  const types = selectedTypes(query.type)
  // PostgreSQL has no empty `in ()`.
  if (types.length === 0) return []
  let matching = onlyVisible(db.selectFrom('events'), query).orderBy('id', 'desc').limit(limit)
  for (const column of ['plugin', 'reason'] as const) {
    const value = query[column]
    if (value !== undefined) matching = matching.where(column, '=', toKey(value))
  }
  if (before !== undefined) matching = matching.where('id', '<', before)
  if (query.tenant === undefined) return matching.select(EVENT_COLUMNS).where('type', 'in', types).execute()
  // One range of the tenant's index for each type. Asked for all at once, a database may walk the events of everyone.
  const ofEachType = types.map((type) => sql`select id from ${matching.select('id').where('type', '=', type)} as page`)
  const ids = sql<string>`(${sql.join(ofEachType, sql` union all `)} order by id desc limit ${limit})`
  return db.selectFrom('events').select(EVENT_COLUMNS).where('id', 'in', ids).execute()
}

/** Applies the parts of a query that say whose events its reader may see. */
export function onlyVisible<Row>(all: Select<Row>, { plugins, tenant, withoutHost }: EventQuery): Select<Row> {
  let select = all
  if (tenant !== undefined) select = select.where('tenant', '=', toKey(tenant))
  if (withoutHost) select = select.where('plugin', '<>', HOST_PLUGIN)
  if (plugins === undefined) return select
  return plugins.length > 0 ? select.where('plugin', 'in', plugins.map(toKey)) : select.where(sql.lit(false))
}

/** What `selectEvents` asks of a row, asked of an event in memory. */
export function matcher(
  query: EventQuery,
): (event: { plugin: string; type: string; reason?: string | null; tenant?: string | null }) => boolean {
  const types: string[] = selectedTypes(query.type)
  return (event) =>
    types.includes(event.type) &&
    (['plugin', 'reason', 'tenant'] as const).every((key) => query[key] === undefined || query[key] === event[key]) &&
    !(query.withoutHost && event.plugin === HOST_PLUGIN) &&
    (query.plugins?.includes(event.plugin) ?? true)
}

/** One index lookup a plugin, where `group by` would walk all of its kills. */
export function selectLastKills(db: Queries, plugins: string[]): Promise<EventRow[]> {
  const names = sql.join(plugins.map((plugin) => sql`(${toKey(plugin)})`))
  const newest = sql`select max(id) from events where plugin = wanted.column1 and type = 'kill'`
  const ids = sql<string>`(select (${newest}) from (values ${names}) as wanted)`
  return db.selectFrom('events').select(EVENT_COLUMNS).where('id', 'in', ids).execute()
}

export function toEvent({ record, tenant }: EventRow): BulkheadEvent {
  const event: BulkheadEvent = JSON.parse(record)
  if (tenant !== null) event.tenant = fromKey(tenant)
  return event
}
