import { sql } from 'kysely'
import { Database, Rollback } from '../database.js'
import { openEmbedded } from '../embedded/open.js'
import { FORMAT_VERSION, lockFormat, migrationsUpTo, upgrade } from '../migrations.js'
import { openPostgres } from '../postgres/open.js'
import type { Queries } from '../tables.js'
import { type Location, noRows, type Summary } from './layout.js'
import { type Backup, BadBackup, type Batch, readBackup } from './read.js'

/** Loads a backup into a store that has never been used, all or nothing. */
export async function restore(into: Location, file: string): Promise<Summary> {
  // Read through first, so that a bad file leaves not even an empty data folder.
  const summary = await readBackup(file, summarize)
  const database = new Database(await (into.databaseUrl ? openPostgres(into.databaseUrl) : openEmbedded(into.dataDir)))
  try {
    await readBackup(file, (backup) => load(database, backup))
    return summary
  } finally {
    await database.close()
  }
}

async function summarize({ formatVersion, batches }: Backup): Promise<Summary> {
  const summary: Summary = { formatVersion, rows: noRows() }
  for await (const { table, rows } of batches) summary.rows[table] = (summary.rows[table] ?? 0) + rows.length
  return summary
}

/** The rows go into the tables of their own format, which are then migrated like any stored data. */
function load(database: Database, { formatVersion, batches }: Backup): Promise<void> {
  const { backend } = database
  return database.transaction(async (trx) => {
    if ((await lockFormat(trx, backend)) > 0) {
      throw new Rollback(
        new Error('The target has been used already. Restore into a new data folder or an empty database.'),
      )
    }
    await upgrade(trx, backend, 0, migrationsUpTo(formatVersion))
    await trx.deleteFrom('counters').execute()
    try {
      for await (const batch of batches) await insert(trx, batch)
    } catch (error) {
      throw error instanceof BadBackup ? new Rollback(error) : error
    }
    await upgrade(trx, backend, formatVersion, migrationsUpTo(FORMAT_VERSION))
  })
}

async function insert(trx: Queries, { table, rows }: Batch): Promise<void> {
  const columns = Object.keys(rows[0] ?? {})
  const names = sql.join(columns.map((column) => sql.id(column)))
  const values = sql.join(rows.map((row) => sql`(${sql.join(columns.map((column) => row[column]))})`))
  await sql`insert into ${sql.table(table)} (${names}) values ${values}`.execute(trx)
}
