import { PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { messageOf } from '../../contract/errors.js'
import type { Backend } from '../database.js'
import type { Queries } from '../tables.js'
import { clientConfig, NEWS_CHANNEL } from './config.js'
import { PostgresPeers } from './peers.js'
import { discardingBroken } from './pool.js'

const POOL_SIZE = 8

export async function openPostgres(url: string): Promise<Backend> {
  const pool = new pg.Pool({ ...clientConfig(url), max: POOL_SIZE })
  // A lost connection also fails the query that is using it; unheard, these events would end the host.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
  try {
    await pool.query('select 1')
  } catch (cause) {
    await pool.end()
    throw new Error(`Cannot connect to the database of --database-url: ${messageOf(cause)}`, { cause })
  }
  return {
    dialect: new PostgresDialect({ pool: discardingBroken(pool) }),
    columnTypes: { key: sql`text collate "C"`, bytes: sql`bytea`, inKeyOrder: sql`` },
    exclusive: false,
    now,
    lockSchema: (trx) => sql`select pg_advisory_xact_lock(hashtext('bulkhead schema'))`.execute(trx),
    prepare,
    peers: (database, log) => new PostgresPeers(url, database, log),
  }
}

/**
 * What only a shared database needs, by the format that added it. None of it is stored data: a backup leaves it out.
 * Like a migration, a released entry never changes.
 */
const ADDED_BY_FORMAT: Record<number, string[]> = {
  1: [
    `create unlogged table nodes (
       id text primary key, record text not null, backend_pid integer not null, seen_at timestamptz not null)`,
    `create unlogged table messages (
       recipient text not null, body text not null, sent_at timestamptz not null default now())`,
    'create index messages_by_recipient on messages (recipient)',
    `create or replace function bulkhead_announce() returns trigger language plpgsql as
       $$ begin perform pg_notify('${NEWS_CHANNEL}', tg_table_name); return null; end $$`,
    ...['plugins', 'tokens', 'events'].map(announceChangesOf),
  ],
  2: [
    announceChangesOf('tenants'),
    // A node of format 1 that was left running would add and revoke tokens unseen by the others, so both must fail. It
    // gives no revision, and deletes in a transaction that has written nothing, where later formats lock a counter first.
    'alter table tokens alter column revision drop default',
    `create or replace function bulkhead_refuse_format_1() returns trigger language plpgsql as
       $$ begin raise 'the data has a newer format than this node reads, so stop this node and upgrade it'; end $$`,
    `create trigger refuse_format_1 before delete on tokens when (txid_current_if_assigned() is null)
       execute function bulkhead_refuse_format_1()`,
  ],
  3: [announceChangesOf('definitions')],
  5: ['create trigger announce after insert or update of ready_at on runs execute function bulkhead_announce()'],
}

async function now(db: Queries): Promise<number> {
  const { rows } = await sql<{ ms: string }>`select floor(extract(epoch from clock_timestamp()) * 1000) as ms`.execute(
    db,
  )
  return Number(rows[0]?.ms)
}

async function prepare(trx: Queries, formatVersion: number): Promise<void> {
  for (const statement of ADDED_BY_FORMAT[formatVersion] ?? []) await sql.raw(statement).execute(trx)
}

function announceChangesOf(table: string): string {
  return `create trigger announce after insert or update or delete on ${table} execute function bulkhead_announce()`
}
