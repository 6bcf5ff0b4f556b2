import { createReadStream } from 'node:fs'
import { resolve } from 'node:path'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { sql } from 'kysely'
import { messageOf } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import { Database, Rollback } from '../database.js'
import { FORMAT_VERSION, migrate, migrationsUpTo } from '../migrations.js'
import { openBackend } from '../open.js'
import type { Queries } from '../tables.js'
import { decodeRow, type Header, type Row, SAVED_TABLES, type Summary, type Trailer } from './layout.js'

const MAX_LINE_CHARS = 16 * MB
const BATCH_ROWS = 100
const BATCH_CHARS = 2 * MB

interface Line {
  value: unknown
  chars: number
}

/** Loads a backup into a store that holds nothing yet, in one transaction: a damaged file leaves it empty. */
export async function restore(into: { dataDir: string; databaseUrl?: string }, file: string): Promise<Summary> {
  const lines = readLines(file)
  try {
    const { formatVersion } = checkHeader((await lines.next()).value?.value, file)
    const database = new Database(await openBackend(into.dataDir, into.databaseUrl))
    try {
      await migrate(database, migrationsUpTo(formatVersion))
      const rows = await database.transaction((trx) => load(trx, lines, file))
      await migrate(database)
      return { formatVersion, rows }
    } finally {
      await database.close()
    }
  } catch (error) {
    throw error instanceof Rollback ? error.cause : error
  } finally {
    await lines.return()
  }
}

function checkHeader(value: unknown, file: string): Header {
  const header = (value ?? {}) as Header
  if (header.bulkheadBackup !== 1 || !(header.formatVersion >= 1)) throw damaged(file, 'it has no header')
  if (header.formatVersion <= FORMAT_VERSION) return header
  throw new Error(
    `The backup has format version ${header.formatVersion}, and this Bulkhead reads up to ${FORMAT_VERSION}. Upgrade Bulkhead.`,
  )
}

async function load(trx: Queries, lines: AsyncIterable<Line>, file: string): Promise<Summary['rows']> {
  // A host leaves a setting as soon as it starts, so this also keeps a restore from under a running one.
  for (const table of ['settings', 'plugins'] as const) {
    if (await trx.selectFrom(table).selectAll().limit(1).executeTakeFirst()) {
      throw new Rollback(
        new Error('The target has been used already. Restore into a new data folder or an empty database.'),
      )
    }
  }
  await trx.deleteFrom('counters').execute()
  const counts: Summary['rows'] = {}
  let batch = { table: '', rows: [] as Row[], chars: 0 }
  let trailer: Trailer | undefined
  for await (const { value, chars } of lines) {
    if (trailer) throw damaged(file, 'it goes on after its end')
    const [table, row] = Array.isArray(value) ? value : []
    if (table !== batch.table || batch.rows.length === BATCH_ROWS || batch.chars > BATCH_CHARS) {
      await insert(trx, batch.table, batch.rows)
      batch = { table, rows: [], chars: 0 }
    }
    if (table === undefined) {
      trailer = value as Trailer
      continue
    }
    if (!Object.hasOwn(SAVED_TABLES, table)) throw damaged(file, 'it names an unknown table')
    batch.rows.push(decodeRow(row))
    batch.chars += chars
    counts[table] = (counts[table] ?? 0) + 1
  }
  if (trailer?.rows !== Object.values(counts).reduce((sum, count) => sum + count, 0))
    throw damaged(file, 'rows are missing')
  return counts
}

async function insert(trx: Queries, table: string, rows: Row[]): Promise<void> {
  const columns = Object.keys(rows[0] ?? {})
  if (columns.length === 0) return
  const values = rows.map((row) => sql`(${sql.join(columns.map((column) => row[column]))})`)
  await sql`insert into ${sql.table(table)} (${sql.join(columns.map((column) => sql.id(column)))}) values ${sql.join(values)}`.execute(
    trx,
  )
}

async function* readLines(file: string): AsyncGenerator<Line, void> {
  let rest = ''
  try {
    for await (const text of pipeline(createReadStream(file), createGunzip(), () => {}).setEncoding('utf8')) {
      const [first = '', ...others] = (text as string).split('\n')
      const whole = [rest + first, ...others]
      rest = whole.pop() ?? ''
      if (rest.length > MAX_LINE_CHARS) throw new Error('a line is too long')
      for (const line of whole) yield { value: JSON.parse(line), chars: line.length }
    }
  } catch (error) {
    throw damaged(file, error instanceof SyntaxError ? 'a line is not JSON' : messageOf(error))
  }
}

function damaged(file: string, cause: string): Rollback {
  return new Rollback(new Error(`${resolve(file)} is not a whole Bulkhead backup: ${cause}. Nothing was restored.`))
}
