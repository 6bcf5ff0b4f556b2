import { type Expression, type SqlBool, sql } from 'kysely'
import { namePrefixOf, tenantIdIn } from '../../contract/tenants/tenant-id.js'
import { readRecordsSince } from '../record-pages.js'
import type { TenantRecord } from '../records.js'
import { type Queries, toKey } from '../tables.js'

export async function readTenant(db: Queries, id: string): Promise<TenantRecord | undefined> {
  const row = await db.selectFrom('tenants').select('record').where('id', '=', toKey(id)).executeTakeFirst()
  return row && JSON.parse(row.record)
}

export function readTenantsSince(trx: Queries, revision: number): Promise<TenantRecord[]> {
  const decode = (joined: string): TenantRecord[] => JSON.parse(`[${joined}]`)
  return readRecordsSince(trx, { table: 'tenants', column: 'record', separator: ',', decode }, revision)
}

export async function readOwnerOf(db: Queries, pluginName: string): Promise<TenantRecord | undefined> {
  const id = tenantIdIn(pluginName)
  return id === undefined ? undefined : readTenant(db, id)
}

export async function writeTenant(trx: Queries, tenant: TenantRecord): Promise<void> {
  const columns = { revision: tenant.revision, record: JSON.stringify(tenant) }
  await trx
    .insertInto('tenants')
    .values({ id: toKey(tenant.id), ...columns })
    .onConflict((conflict) => conflict.column('id').doUpdateSet(columns))
    .execute()
}

/** True where `column` has a plugin name that starts with `TENANT--`. It is a range, so that an index can serve it. */
export function isNameOf(tenant: string, column: string): Expression<SqlBool> {
  const prefix = toKey(namePrefixOf(tenant))
  // The full stop is the character after the hyphen.
  return sql`${sql.ref(column)} >= ${prefix} and ${sql.ref(column)} < ${`${prefix.slice(0, -1)}.`}`
}

/** As one text, which is many times quicker to fetch than a row for each. A key is the inside of a JSON string. */
export async function readTenantIds(db: Queries): Promise<string[]> {
  const { ids } = await db
    .selectFrom('tenants')
    .select(sql<string | null>`string_agg(id, '","')`.as('ids'))
    .executeTakeFirstOrThrow()
  return ids === null ? [] : JSON.parse(`["${ids}"]`)
}
