// A tenant's row in `tenant_usage` sums up its plugins, versions and kv, and changes in the same transaction as they do.
// Locks are taken in this order: the `catalog` counter, rows of `kv_usage`, that row, the `events` counter.
import { BulkheadError } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import type { TenantRecord, VersionRecord } from '../records.js'
import { fromKey, type Queries, toKey } from '../tables.js'

export interface TenantUsage {
  plugins: number
  /** Of versions and kv. */
  bytes: number
}

/** What these versions count against `storageMb`. */
export function chargedBytes(versions: VersionRecord[]): number {
  const sizes = new Map(versions.map(({ version, archive, source }) => [version, Math.max(archive.size, source.size)]))
  return [...sizes.values()].reduce((sum, size) => sum + size, 0)
}

export async function readUsage(db: Queries, ids: string[]): Promise<Map<string, TenantUsage>> {
  if (ids.length === 0) return new Map()
  const rows = await db.selectFrom('tenant_usage').selectAll().where('tenant', 'in', ids.map(toKey)).execute()
  return new Map(rows.map(({ tenant, plugins, bytes }) => [fromKey(tenant), { plugins, bytes: Number(bytes) }]))
}

export async function createUsage(trx: Queries, tenant: TenantRecord, usage: TenantUsage): Promise<void> {
  await trx
    .insertInto('tenant_usage')
    .values({ tenant: toKey(tenant.id), ...usage, quota_bytes: quotaBytesOf(tenant) })
    .execute()
}

/** The row has its own copy of the quota, so that a kv write needs no other. */
export async function copyQuota(trx: Queries, tenant: TenantRecord): Promise<void> {
  await trx
    .updateTable('tenant_usage')
    .set({ quota_bytes: quotaBytesOf(tenant) })
    .where('tenant', '=', toKey(tenant.id))
    .execute()
}

/** Returns the new sums. The row stays locked until the transaction ends. */
export async function addTenantUsage(
  trx: Queries,
  tenantKey: string,
  added: Partial<TenantUsage>,
): Promise<TenantUsage & { quotaBytes: number }> {
  const row = await trx
    .updateTable('tenant_usage')
    .set((eb) => ({ plugins: eb('plugins', '+', added.plugins ?? 0), bytes: eb('bytes', '+', added.bytes ?? 0) }))
    .where('tenant', '=', tenantKey)
    .returningAll()
    .executeTakeFirstOrThrow()
  return { plugins: row.plugins, bytes: Number(row.bytes), quotaBytes: Number(row.quota_bytes) }
}

/** Counts a change of one plugin. It throws, which rolls the change back, if that adds more than a quota allows. */
export async function chargeTenant(trx: Queries, { id, quotas }: TenantRecord, added: TenantUsage): Promise<void> {
  if (added.plugins === 0 && added.bytes === 0) return
  const { plugins, bytes, quotaBytes } = await addTenantUsage(trx, toKey(id), added)
  if (added.plugins > 0 && plugins > quotas.plugins) {
    throw new BulkheadError(
      'QUOTA_EXCEEDED',
      `The tenant "${id}" has no room for another plugin: it has ${plugins - added.plugins}, and quotas.plugins is ` +
        `${quotas.plugins}. Delete a plugin, or ask the operator to raise the quota.`,
    )
  }
  if (added.bytes > 0 && bytes > quotaBytes) {
    throw new BulkheadError(
      'QUOTA_EXCEEDED',
      `The tenant "${id}" has no room for ${inMb(added.bytes)} MB more: its bundles and kv take ` +
        `${inMb(bytes - added.bytes)} MB, and quotas.storageMb is ${quotas.storageMb}. ` +
        'Delete old versions or kv keys, or ask the operator to raise the quota.',
    )
  }
}

function quotaBytesOf({ quotas }: TenantRecord): number {
  return Math.floor(quotas.storageMb * MB)
}

/** Rounded up, so that a few bytes do not show as 0. */
export function inMb(bytes: number): number {
  return Math.ceil((bytes / MB) * 1000) / 1000
}
