// Events are counted in series, and each series keeps its newest. Most events are in the series of their plugin and type.
// The others have a `pool`, and are in the series of their pool, type and kind of change:
//
//   plugin:NAME                 the `change` events of a plugin
//   _eval:TENANT, _host:TENANT  the events of a tenant that are about no plugin; TENANT is empty for the host's own
//   absent:TENANT               the events of names that have no plugin, of which there could be any number
import { sql } from 'kysely'
import type { BulkheadEvent } from '../../contract/events.js'
import { EVAL_PLUGIN, HOST_PLUGIN } from '../../contract/names.js'
import { lockCounter } from '../counters.js'
import type { Database } from '../database.js'
import { type Queries, type Tables, toKey } from '../tables.js'
import { idPrefixAt } from './ids.js'

const MAX_AGE_MS = 30 * 24 * 3_600_000
const KEPT_PER_SERIES = 1000
/** All the deleted plugins that had no tenant share these series. */
const KEPT_OF_ABSENT_WITHOUT_TENANT = 10_000
const ROWS_PER_DELETE = 1000

/** First-chance exceptions are counted apart, so that they never push out the ones that nothing caught. */
export type Series = Pick<Tables['events'], 'plugin' | 'pool' | 'type' | 'change_kind' | 'first_chance'>

/** The pool of each event. The caller has locked the `events` counter, as whoever creates or deletes a plugin does. */
export async function choosePools(trx: Queries, events: BulkheadEvent[]): Promise<(string | null)[]> {
  const names = [...new Set(events.filter(dependsOnPlugin).map(({ plugin }) => toKey(plugin)))]
  const rows =
    names.length > 0 ? await trx.selectFrom('plugins').select('name').where('name', 'in', names).execute() : []
  const present = new Set(rows.map(({ name }) => name))
  return events.map((event) => {
    const { plugin, tenant, type } = event
    if (isAboutNoPlugin(event)) return poolOf(plugin, tenant)
    if (dependsOnPlugin(event) && !present.has(toKey(plugin))) return poolOf('absent', tenant)
    return type === 'change' ? poolOf('plugin', plugin) : null
  })
}

/** Cuts the series of these rows back to their limit. */
export async function pruneSurplus(trx: Queries, rows: Series[]): Promise<void> {
  const distinct = new Map(
    rows.map((row) => [`${row.type} ${row.first_chance} ${row.change_kind} ${row.pool ?? row.plugin}`, row]),
  )
  for (const { plugin, pool, type, change_kind, first_chance } of distinct.values()) {
    const series = pool === null ? { plugin, type, first_chance } : { pool, type, change_kind, first_chance }
    const kept = pool === poolOf('absent') ? KEPT_OF_ABSENT_WITHOUT_TENANT : KEPT_PER_SERIES
    const oldestKept = trx
      .selectFrom('events')
      .select('id')
      .where((eb) => eb.and(series))
      .orderBy('id', 'desc')
      .limit(1)
      .offset(kept - 1)
    await trx
      .deleteFrom('events')
      .where((eb) => eb.and(series))
      .where('id', '<', oldestKept)
      .execute()
  }
}

/** For a plugin that is deleted. Its `change` events stay, among those of its tenant's other deleted plugins. */
export async function retireEventsOf(trx: Queries, name: string, tenant: string | undefined): Promise<void> {
  const plugin = toKey(name)
  await lockCounter(trx, 'events')
  await trx.deleteFrom('events').where('plugin', '=', plugin).where('type', '<>', 'change').execute()
  const moved = await trx
    .updateTable('events')
    .set({ pool: poolOf('absent', tenant) })
    .where('plugin', '=', plugin)
    .returning(['plugin', 'pool', 'type', 'change_kind', 'first_chance'])
    .execute()
  await pruneSurplus(trx, moved)
}

/** For a plugin that is created. What is left of its name's events counts as its own again. */
export async function reclaimEventsOf(trx: Queries, name: string): Promise<void> {
  await lockCounter(trx, 'events')
  await trx
    .updateTable('events')
    .set({ pool: sql`case when type = 'change' then ${poolOf('plugin', name)} end` })
    .where('plugin', '=', toKey(name))
    .execute()
}

export async function pruneExpired(database: Database): Promise<void> {
  const cutoff = idPrefixAt(Date.now() - MAX_AGE_MS)
  for (;;) {
    const { numDeletedRows } = await database.transaction(async (trx) => {
      await lockCounter(trx, 'events')
      const expired = trx.selectFrom('events').select('id').where('id', '<', cutoff).limit(ROWS_PER_DELETE)
      return trx.deleteFrom('events').where('id', 'in', expired).executeTakeFirstOrThrow()
    })
    if (numDeletedRows < ROWS_PER_DELETE) return
  }
}

function isAboutNoPlugin({ plugin }: BulkheadEvent): boolean {
  return plugin === EVAL_PLUGIN || plugin === HOST_PLUGIN
}

/** Whether its pool depends on its plugin being there. For a plugin with no tenant, most events need no such lookup. */
function dependsOnPlugin(event: BulkheadEvent): boolean {
  return !isAboutNoPlugin(event) && (event.tenant !== undefined || event.type === 'change')
}

function poolOf(kind: string, owner = ''): string {
  return toKey(`${kind}:${owner}`)
}
