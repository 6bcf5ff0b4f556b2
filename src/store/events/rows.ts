import { type SelectQueryBuilder, sql } from 'kysely'
import { type BulkheadEvent, type EventFilter, selectedTypes } from '../../contract/events.js'
import { bumpCounter, lockCounter } from '../counters.js'
import { type Queries, type Tables, toKey } from '../tables.js'
import { pruneSurplus } from './retention.js'

export interface EventQuery extends EventFilter {
  /** Only these. */
  plugins?: string[]
}

export const EVENTS_PER_INSERT = 200

/** Skips an event that is already stored, so a write whose outcome was lost can be repeated. */
export async function insertEvents(trx: Queries, events: BulkheadEvent[]): Promise<void> {
  if (events.length === 0) return
  const first = (await bumpCounter(trx, 'events', events.length)) - events.length + 1
  const rows = events.map((event, index) => ({
    seq: first + index,
    id: event.id,
    plugin: toKey(event.plugin),
    type: event.type,
    reason: event.reason ?? null,
    first_chance: event.firstChance ? 1 : 0,
    record: JSON.stringify(event),
  }))
  for (let start = 0; start < rows.length; start += EVENTS_PER_INSERT) {
    await trx
      .insertInto('events')
      .values(rows.slice(start, start + EVENTS_PER_INSERT))
      .onConflict((conflict) => conflict.column('id').doNothing())
      .execute()
  }
  const groups = new Map(rows.map((row) => [`${row.type} ${row.first_chance} ${row.plugin}`, row]))
  for (const { plugin, type, first_chance } of groups.values()) await pruneSurplus(trx, plugin, type, first_chance)
}

export async function deleteEventsOf(trx: Queries, plugin: string): Promise<void> {
  await lockCounter(trx, 'events')
  await trx.deleteFrom('events').where('plugin', '=', toKey(plugin)).execute()
}

export function selectEvents(db: Queries, query: EventQuery): SelectQueryBuilder<Tables, 'events', { record: string }> {
  const types = selectedTypes(query.type)
  let select = db.selectFrom('events').select('record')
  // PostgreSQL has no empty `in ()`.
  if (types.length === 0) return select.where(sql.lit(false))
  select = select.where('type', 'in', types)
  for (const column of ['plugin', 'reason'] as const) {
    const value = query[column]
    if (value !== undefined) select = select.where(column, '=', toKey(value))
  }
  return onlyPlugins(select, query.plugins)
}

export function onlyPlugins<Row>(
  select: SelectQueryBuilder<Tables, 'events', Row>,
  plugins: string[] | undefined,
): SelectQueryBuilder<Tables, 'events', Row> {
  if (plugins === undefined) return select
  return plugins.length > 0 ? select.where('plugin', 'in', plugins.map(toKey)) : select.where(sql.lit(false))
}

/** What `selectEvents` asks of a row, asked of an event in memory. */
export function matcher(
  query: EventQuery,
): (event: { plugin: string; type: string; reason?: string | null }) => boolean {
  const types: string[] = selectedTypes(query.type)
  return (event) =>
    types.includes(event.type) &&
    (['plugin', 'reason'] as const).every((key) => query[key] === undefined || query[key] === event[key]) &&
    (query.plugins?.includes(event.plugin) ?? true)
}

/** One index lookup a plugin, where `group by` would walk all of its kills. */
export function selectLastKills(db: Queries, plugins: string[]): Promise<{ record: string }[]> {
  const names = sql.join(plugins.map((plugin) => sql`(${toKey(plugin)})`))
  const newest = sql`select max(id) from events where plugin = wanted.column1 and type = 'kill'`
  const ids = sql<string>`(select (${newest}) from (values ${names}) as wanted)`
  return db.selectFrom('events').select('record').where('id', 'in', ids).execute()
}

export function toEvent(row: { record: string }): BulkheadEvent {
  return JSON.parse(row.record)
}
