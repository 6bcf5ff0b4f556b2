import { setImmediate as nextTurn } from 'node:timers/promises'
import { sql } from 'kysely'
import type { Queries } from './tables.js'

const PAGE_ROWS = 1000

interface RecordPage {
  last: number | string | null
  count: number | string
  records: string | null
}

/**
 * The records of the rows that were written after `revision`. It needs a snapshot.
 *
 * The database joins each page into one text, because a row costs several times as much to fetch and to pass between
 * threads as to parse. It reads the next page while this thread parses the last one.
 */
export async function readRecordsSince<T>(trx: Queries, table: 'tokens' | 'tenants', revision: number): Promise<T[]> {
  const pageAfter = async (after: number): Promise<RecordPage | undefined> => {
    const { rows } = await sql<RecordPage>`
      select max(revision) as last, count(*) as count, string_agg(record, ',') as records
      from (select revision, record from ${sql.table(table)} where revision > ${after}
        order by revision limit ${sql.lit(PAGE_ROWS)}) as page`.execute(trx)
    return rows[0]
  }
  const all: T[] = []
  const parse = async (records: string): Promise<void> => {
    await nextTurn()
    all.push(...JSON.parse(`[${records}]`))
  }
  let page = await pageAfter(revision)
  while (page?.records) {
    const next = Number(page.count) < PAGE_ROWS ? undefined : pageAfter(Number(page.last))
    ;[page] = await Promise.all([next, parse(page.records)])
  }
  return all
}
