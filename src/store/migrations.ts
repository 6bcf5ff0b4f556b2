import { type Backend, type Database, Rollback } from './database.js'
import type { Queries } from './tables.js'

type Migration = (trx: Queries, types: Backend['columnTypes']) => Promise<void>

/** Entry N takes format N to N + 1. Append only: a released entry never changes. */
const MIGRATIONS: Migration[] = [createTables]

export const FORMAT_VERSION: number = MIGRATIONS.length

export function migrationsUpTo(formatVersion: number): Migration[] {
  return MIGRATIONS.slice(0, formatVersion)
}

export function migrate(database: Database, migrations: Migration[] = MIGRATIONS): Promise<void> {
  const { backend } = database
  return database.transaction(async (trx) => upgrade(trx, backend, await lockFormat(trx, backend), migrations))
}

/** Gives the stored format, 0 for a new database. Nobody else changes it until the transaction ends. */
export async function lockFormat(trx: Queries, backend: Backend): Promise<number> {
  await backend.lockSchema?.(trx)
  await trx.schema.createTable('store_format').ifNotExists().addColumn('version', 'integer').execute()
  const [row, another] = await trx.selectFrom('store_format').select('version').limit(2).execute()
  if (row === undefined) return 0
  if (another === undefined && row.version >= 1) return row.version
  throw new Rollback(new Error("The table store_format is not Bulkhead's. Give Bulkhead a database of its own."))
}

export async function upgrade(trx: Queries, backend: Backend, stored: number, migrations: Migration[]): Promise<void> {
  if (stored === migrations.length) return
  if (stored > migrations.length) throw new Rollback(newerFormat(stored, migrations.length))
  for (const migration of migrations.slice(stored)) await migration(trx, backend.columnTypes)
  if (stored === 0) await backend.prepare?.(trx)
  await trx.deleteFrom('store_format').execute()
  await trx.insertInto('store_format').values({ version: migrations.length }).execute()
}

function newerFormat(stored: number, known: number): Error {
  return new Error(
    `The stored data has format version ${stored}, and this Bulkhead reads up to format version ${known}. ` +
      'Upgrade Bulkhead, or restore a backup from before the upgrade.',
  )
}

async function createTables(trx: Queries, { key, bytes }: Backend['columnTypes']): Promise<void> {
  const tables = [
    trx.schema
      .createTable('counters')
      .addColumn('name', key, (column) => column.primaryKey())
      .addColumn('value', 'bigint', (column) => column.notNull()),
    trx.schema
      .createTable('settings')
      .addColumn('key', key, (column) => column.primaryKey())
      .addColumn('value', 'text', (column) => column.notNull()),
    trx.schema
      .createTable('plugins')
      .addColumn('name', key, (column) => column.primaryKey())
      .addColumn('revision', 'bigint', (column) => column.notNull())
      .addColumn('record', 'text', (column) => column.notNull()),
    trx.schema
      .createTable('versions')
      .addColumn('plugin', key, (column) => column.notNull())
      .addColumn('version', key, (column) => column.notNull())
      .addColumn('position', 'integer', (column) => column.notNull())
      .addColumn('archive_digest', key, (column) => column.notNull())
      .addColumn('source_digest', key, (column) => column.notNull())
      .addColumn('record', 'text', (column) => column.notNull())
      .addPrimaryKeyConstraint('versions_key', ['plugin', 'version']),
    trx.schema
      .createTable('tokens')
      .addColumn('id', key, (column) => column.primaryKey())
      .addColumn('record', 'text', (column) => column.notNull()),
    trx.schema
      .createTable('blob_chunks')
      .addColumn('digest', key, (column) => column.notNull())
      .addColumn('seq', 'integer', (column) => column.notNull())
      .addColumn('data', bytes, (column) => column.notNull())
      .addPrimaryKeyConstraint('blob_chunks_key', ['digest', 'seq']),
    trx.schema
      .createTable('blob_holds')
      .addColumn('id', key, (column) => column.notNull())
      .addColumn('digest', key, (column) => column.notNull())
      .addColumn('expires_at', 'bigint', (column) => column.notNull())
      .addPrimaryKeyConstraint('blob_holds_key', ['id', 'digest']),
    trx.schema
      .createTable('events')
      .addColumn('seq', 'bigint', (column) => column.primaryKey())
      .addColumn('id', key, (column) => column.notNull().unique())
      .addColumn('plugin', key, (column) => column.notNull())
      .addColumn('type', key, (column) => column.notNull())
      .addColumn('reason', key)
      .addColumn('first_chance', 'integer', (column) => column.notNull().defaultTo(0))
      .addColumn('record', 'text', (column) => column.notNull()),
    trx.schema
      .createTable('kv')
      .addColumn('plugin', key, (column) => column.notNull())
      .addColumn('key', bytes, (column) => column.notNull())
      .addColumn('size', 'integer', (column) => column.notNull())
      .addColumn('expires_at', 'bigint')
      .addColumn('value', 'text', (column) => column.notNull())
      .addPrimaryKeyConstraint('kv_key', ['plugin', 'key']),
    trx.schema
      .createTable('kv_usage')
      .addColumn('plugin', key, (column) => column.primaryKey())
      .addColumn('bytes', 'bigint', (column) => column.notNull()),
  ]
  const indexes: [table: string, ...columns: string[]][] = [
    ['plugins', 'revision'],
    ['versions', 'archive_digest'],
    ['versions', 'source_digest'],
    ['events', 'plugin', 'type', 'id'],
    ['events', 'plugin', 'id'],
    ['events', 'type', 'id'],
    ['events', 'reason', 'id'],
    ['kv', 'plugin', 'expires_at'],
  ]
  for (const table of tables) await table.execute()
  for (const [table, ...columns] of indexes) {
    await trx.schema
      .createIndex(`${table}_by_${columns.join('_')}`)
      .on(table)
      .columns(columns)
      .execute()
  }
  const counters = ['catalog', 'deletion', 'events'] as const
  await trx
    .insertInto('counters')
    .values(counters.map((name) => ({ name, value: 0 })))
    .execute()
}
