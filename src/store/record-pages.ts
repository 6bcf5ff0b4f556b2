import { setImmediate as nextTurn } from 'node:timers/promises'
import { sql } from 'kysely'
import type { Queries } from './tables.js'

const PAGE_ROWS = 1000

/** A column of a table that numbers its rows by `revision`. */
export interface RecordColumn<T> {
  table: 'tokens' | 'tenants'
  column: string
  separator: string
  /** Takes the values of one or more rows, joined by the separator. */
  decode(joined: string): T[]
}

interface RecordPage {
  last: number | string | null
  count: number | string
  joined: string | null
}

/**
 * The records of the rows that were written after `revision`. It needs a snapshot.
 *
 * The database joins each page into one text, because a row costs several times as much to fetch and to pass between
 * threads as to decode. It reads the next page while this thread decodes the last one.
 */
export async function readRecordsSince<T>(trx: Queries, source: RecordColumn<T>, revision: number): Promise<T[]> {
  const pageAfter = async (after: number): Promise<RecordPage | undefined> => {
    const { rows } = await sql<RecordPage>`
      select max(revision) as last, count(*) as count, string_agg(value, ${sql.lit(source.separator)}) as joined
      from (select revision, ${sql.ref(source.column)} as value from ${sql.table(source.table)}
        where revision > ${after} order by revision limit ${sql.lit(PAGE_ROWS)}) as page`.execute(trx)
    return rows[0]
  }
  const all: T[] = []
  const decode = async (joined: string): Promise<void> => {
    await nextTurn()
    all.push(...source.decode(joined))
  }
  let page = await pageAfter(revision)
  while (page?.joined) {
    const next = Number(page.count) < PAGE_ROWS ? undefined : pageAfter(Number(page.last))
    ;[page] = await Promise.all([next, decode(page.joined)])
  }
  return all
}
