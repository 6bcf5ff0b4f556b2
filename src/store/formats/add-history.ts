// Format 4. A migration must do the same in every later release, so this one calls none of the store's other code.
import { sql } from 'kysely'
import type { Backend } from '../database.js'
import type { Queries } from '../tables.js'

export async function addHistory(trx: Queries, { key, inKeyOrder }: Backend['columnTypes']): Promise<void> {
  const statements = [
    // The time comes first, so that a batch rewrites few pages however many plugins it has.
    sql`create table usage (
      step ${key} not null, at bigint not null, subject ${key} not null, owner bigint not null,
      requests bigint not null, errors bigint not null, kills bigint not null, cpu_ms bigint not null,
      memory_mb_ms bigint not null, bytes_out bigint not null, latencies text not null,
      primary key (step, at, subject, owner)) ${inKeyOrder}`,
    sql`create index usage_by_subject on usage (subject, step, at, owner)`,
    sql`create table usage_writers (id ${key} primary key, batch bigint not null, written_at bigint not null)`,
    sql`create table usage_gaps (
      from_at bigint not null, to_at bigint not null, lost ${key} not null, primary key (from_at, to_at, lost))`,

    sql`create table log_heads (
      kind ${key} not null, plugin ${key} not null, tenant ${key}, plugin_created_at text not null,
      lines bigint not null, bytes bigint not null, first_line bigint not null, first_byte bigint not null,
      primary key (kind, plugin))`,
    sql`create table log_chunks (
      kind ${key} not null, plugin ${key} not null, first_line bigint not null, end_line bigint not null,
      first_byte bigint not null, end_byte bigint not null, entries text not null,
      primary key (kind, plugin, first_line))`,

    sql`create table unhealthy (plugin ${key} primary key, state ${key} not null, live text not null)`,

    sql`alter table events add column request_id ${key}`,
    sql`create index events_by_request_id on events (request_id) where request_id is not null`,

    sql`insert into counters (name, value) values ('usage', 0), ('logs', 0)`,
  ]
  for (const statement of statements) await statement.execute(trx)
}
