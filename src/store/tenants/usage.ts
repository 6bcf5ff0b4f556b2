// A tenant's row in `tenant_usage` sums up its plugins, versions, kv and runs, and changes in the same transaction as they do.
// Locks are taken in this order: the `catalog` counter, rows of `kv_usage`, of `run_queues` and of `runs`, that row, the
// `events` counter, rows of `webhooks`.
import { BulkheadError } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import type { TenantRecord, VersionRecord } from '../records.js'
import { fromKey, type Queries, toKey } from '../tables.js'

export interface TenantUsage {
  plugins: number
  /** Those that are queued or running. */
  runs: number
  /** Of versions, kv and runs. */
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
  return new Map(
    rows.map(({ tenant, plugins, runs, bytes }) => [fromKey(tenant), { plugins, runs, bytes: Number(bytes) }]),
  )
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
    .set((eb) => ({
      plugins: eb('plugins', '+', added.plugins ?? 0),
      runs: eb('runs', '+', added.runs ?? 0),
      bytes: eb('bytes', '+', added.bytes ?? 0),
    }))
    .where('tenant', '=', tenantKey)
    .returningAll()
    .executeTakeFirstOrThrow()
  return { plugins: row.plugins, runs: row.runs, bytes: Number(row.bytes), quotaBytes: Number(row.quota_bytes) }
}

/** Counts a change of one plugin. It throws, which rolls the change back, if that adds more than a quota allows. */
export async function chargeTenant(trx: Queries, tenant: TenantRecord, added: TenantUsage): Promise<void> {
  if (added.plugins === 0 && added.runs === 0 && added.bytes === 0) return
  const refusal = quotaRefusal(tenant, await addTenantUsage(trx, toKey(tenant.id), added), added)
  if (refusal) throw refusal
}

/** `sums` are the tenant's with `added` in them. */
export function quotaRefusal(tenant: TenantRecord, sums: TenantUsage, added: TenantUsage): BulkheadError | undefined {
  const { id, quotas } = tenant
  const { plugins, runs, bytes } = sums
  if (added.plugins > 0 && plugins > quotas.plugins) {
    return new BulkheadError(
      'QUOTA_EXCEEDED',
      `The tenant "${id}" has no room for another plugin: it has ${plugins - added.plugins}, and quotas.plugins is ` +
        `${quotas.plugins}. Delete a plugin, or ask the operator to raise the quota.`,
    )
  }
  if (added.runs > 0 && runs > quotas.runs) {
    return new BulkheadError(
      'QUOTA_EXCEEDED',
      `The tenant "${id}" has no room for another run: it has ${runs - added.runs} that are queued or running, and ` +
        `quotas.runs is ${quotas.runs}. Wait for some, cancel some, or ask the operator to raise the quota.`,
    )
  }
  if (added.bytes > 0 && bytes > quotaBytesOf(tenant)) {
    return new BulkheadError(
      'QUOTA_EXCEEDED',
      `The tenant "${id}" has no room for ${inMb(added.bytes)} MB more: its bundles, kv and runs take ` +
        `${inMb(bytes - added.bytes)} MB, and quotas.storageMb is ${quotas.storageMb}. ` +
        'Delete old versions, kv keys or runs, or ask the operator to raise the quota.',
    )
  }
  return undefined
}

function quotaBytesOf({ quotas }: TenantRecord): number {
  return Math.floor(quotas.storageMb * MB)
}

/** Rounded up, so that a few bytes do not show as 0. */
export function inMb(bytes: number): number {
  return Math.ceil((bytes / MB) * 1000) / 1000
}
