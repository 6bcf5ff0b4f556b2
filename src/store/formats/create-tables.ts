// Format 1.
import type { Backend } from '../database.js'
import type { Queries } from '../tables.js'

export async function createTables(trx: Queries, { key, bytes }: Backend['columnTypes']): Promise<void> {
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
