// Format 2. A migration must do the same in every later release, so this one calls none of the store's other code.
import { sql } from 'kysely'
import type { Backend } from '../database.js'
import type { Queries } from '../tables.js'

interface Format1Token {
  id: string
  hash: string
  description: string | null
  scopes: string[]
  plugins: string[] | null
  createdAt: string
}

export async function addTenants(trx: Queries, { key }: Backend['columnTypes']): Promise<void> {
  const statements = [
    sql`create table tenants (id ${key} primary key, revision bigint not null, record text not null)`,
    sql`create index tenants_by_revision on tenants (revision)`,
    sql`create table tenant_usage (
      tenant ${key} primary key, plugins integer not null, bytes bigint not null, quota_bytes bigint not null)`,
    sql`alter table kv_usage add column tenant ${key}`,

    sql`create table kept_settings (
      name ${key} primary key, tenant ${key} not null, revision bigint not null, record text not null)`,
    sql`create index kept_settings_by_tenant_revision on kept_settings (tenant, revision)`,

    sql`alter table tokens add column revision bigint not null default 0`,
    sql`alter table tokens add column tenant ${key}`,
    sql`alter table tokens add column expires_at bigint`,
    sql`alter table tokens add column fields text not null default ''`,
    sql`create index tokens_by_revision on tokens (revision)`,
    sql`create index tokens_by_tenant on tokens (tenant) where tenant is not null`,
    sql`create index tokens_by_expires_at on tokens (expires_at) where expires_at is not null`,
    sql`create table removed_tokens (revision bigint primary key, id ${key} not null)`,
    sql`create table token_prefixes (token ${key} not null, prefix ${key} not null, primary key (token, prefix))`,
    sql`create index token_prefixes_by_prefix on token_prefixes (prefix)`,

    sql`alter table events add column tenant ${key}`,
    sql`alter table events add column pool ${key}`,
    sql`alter table events add column change_kind ${key} not null default ''`,
    sql`update events set pool = plugin || ':' where plugin in ('_eval', '_host')`,
    sql`create index events_by_tenant_seq on events (tenant, seq) where tenant is not null`,
    sql`create index events_by_tenant_type_id on events (tenant, type, id) where tenant is not null`,
    sql`create index events_by_pool on events (pool, type, change_kind, first_chance, id) where pool is not null`,
  ]
  for (const statement of statements) await statement.execute(trx)
  const tokens = await numberTokens(trx)
  await trx
    .insertInto('counters')
    .values([
      { name: 'tenant_count', value: 0 },
      { name: 'tenant_deletion', value: 0 },
      { name: 'token_count', value: tokens },
      // Never 0, which stands for a reader that has nothing yet.
      { name: 'tokens', value: tokens + 1 },
    ])
    .execute()
}

/** Gives each token a revision, its `fields` and its prefixes, and returns how many there are. Format 1 holds 1,000 at most. */
async function numberTokens(trx: Queries): Promise<number> {
  const rows = await trx.selectFrom('tokens').select(['id', 'record']).orderBy('id').execute()
  for (const [index, { id, record }] of rows.entries()) {
    const token: Format1Token = JSON.parse(record)
    const asJson = [token.description, token.plugins].map((value) => JSON.stringify(value))
    const fields = [token.id, token.hash, token.scopes.join(), token.createdAt, '', '', '', ...asJson].join('\t')
    await trx
      .updateTable('tokens')
      .set({ revision: index + 1, fields })
      .where('id', '=', id)
      .execute()
    const prefixes = new Set(token.plugins?.flatMap((name) => /^(.+?)--/.exec(name)?.[1] ?? []))
    if (prefixes.size === 0) continue
    await trx
      .insertInto('token_prefixes')
      .values(Array.from(prefixes, (prefix) => ({ token: id, prefix })))
      .execute()
  }
  return rows.length
}
