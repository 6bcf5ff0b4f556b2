import { lockCounter } from '../counters.js'
import type { Database } from '../database.js'
import type { Queries } from '../tables.js'
import { idPrefixAt } from './ids.js'

const MAX_AGE_MS = 30 * 24 * 3_600_000
const KEPT_PER_PLUGIN_AND_TYPE = 1000
const ROWS_PER_DELETE = 1000

/** First-chance exceptions are counted apart, so that they never push out the ones that nothing caught. */
export async function pruneSurplus(trx: Queries, pluginKey: string, type: string, firstChance: number): Promise<void> {
  const oldestKept = trx
    .selectFrom('events')
    .select('id')
    .where('plugin', '=', pluginKey)
    .where('type', '=', type)
    .where('first_chance', '=', firstChance)
    .orderBy('id', 'desc')
    .limit(1)
    .offset(KEPT_PER_PLUGIN_AND_TYPE - 1)
  await trx
    .deleteFrom('events')
    .where('plugin', '=', pluginKey)
    .where('type', '=', type)
    .where('first_chance', '=', firstChance)
    .where('id', '<', oldestKept)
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
