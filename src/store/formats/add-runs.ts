// Format 5. A migration must do the same in every later release, so this one calls none of the store's other code.
import { sql } from 'kysely'
import type { Backend } from '../database.js'
import type { Queries } from '../tables.js'

export async function addRuns(trx: Queries, { key }: Backend['columnTypes']): Promise<void> {
  const statements = [
    sql`create table run_queues (
      plugin ${key} primary key, tenant ${key}, unfinished integer not null, bytes bigint not null)`,
    sql`create index run_queues_with_work on run_queues (plugin) where unfinished > 0`,
    sql`insert into run_queues (plugin, tenant, unfinished, bytes) select plugin, tenant, 0, 0 from kv_usage`,
    sql`alter table tenant_usage add column runs integer not null default 0`,

    sql`create table runs (
      id ${key} primary key, plugin ${key} not null, tenant ${key}, state ${key} not null, unique_key ${key},
      ready_at bigint, claim ${key}, lease_until bigint, finished_at bigint, bytes integer not null,
      record text not null)`,
    sql`create index runs_ready on runs (plugin, ready_at, id) where ready_at is not null`,
    sql`create index runs_claimed on runs (lease_until) where lease_until is not null`,
    sql`create index runs_finished on runs (finished_at) where finished_at is not null`,
    sql`create unique index runs_by_key on runs (unique_key, plugin) where unique_key is not null`,
    sql`create index runs_by_state on runs (state, id)`,
    sql`create index runs_by_plugin on runs (plugin, state, id)`,
    sql`create index runs_by_tenant on runs (tenant, state, id) where tenant is not null`,

    sql`create table schedules (
      plugin ${key} not null, id ${key} not null, position integer not null, next_at bigint,
      planned_at bigint not null, last_run ${key}, refused integer not null, record text not null,
      primary key (plugin, id))`,
    sql`create index schedules_by_time on schedules (next_at) where next_at is not null`,
    sql`create index schedules_by_planning on schedules (planned_at)`,

    sql`create table webhooks (
      id ${key} primary key, tenant ${key} not null, types text not null, created_at bigint not null,
      sealed_endpoint text not null, pending integer not null, dropped bigint not null, failures integer not null,
      paused_until bigint not null)`,
    sql`create index webhooks_by_tenant on webhooks (tenant)`,
    sql`create index webhooks_with_work on webhooks (id) where pending > 0`,
    sql`create table deliveries (
      webhook ${key} not null, seq bigint not null, event_id ${key} not null, type ${key} not null,
      state ${key} not null, created_at bigint not null, attempts integer not null, attempted_at bigint,
      next_at bigint, status integer, error text, body text, primary key (webhook, seq))`,
    sql`create index deliveries_due on deliveries (webhook, next_at, seq) where next_at is not null`,
    sql`create index deliveries_by_state on deliveries (webhook, state, seq)`,
  ]
  for (const statement of statements) await statement.execute(trx)
}
