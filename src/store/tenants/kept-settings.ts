import type { KeptSettings, PluginRecord, TenantRecord } from '../records.js'
import { type Queries, toKey } from '../tables.js'

/** For each tenant, and for all names that have none. Beyond it, the names that were deleted longest ago are forgotten. */
export const MAX_KEPT_NAMES = 10_000

export async function readKeptSettings(db: Queries, name: string): Promise<KeptSettings | undefined> {
  const row = await db.selectFrom('kept_settings').select('record').where('name', '=', toKey(name)).executeTakeFirst()
  return row && JSON.parse(row.record)
}

/** Called as the plugin is deleted, with the revision of that change. */
export async function keepSettings(
  trx: Queries,
  { name, policy, loweredTrust }: PluginRecord,
  owner: TenantRecord | undefined,
  revision: number,
): Promise<void> {
  const kept: KeptSettings = { policy, loweredTrust: owner && loweredTrust }
  if (!kept.policy && !kept.loweredTrust) return
  const tenant = toKey(owner?.id ?? '')
  await trx
    .insertInto('kept_settings')
    .values({ name: toKey(name), tenant, revision, record: JSON.stringify(kept) })
    .execute()
  const oldestKept = trx
    .selectFrom('kept_settings')
    .select('revision')
    .where('tenant', '=', tenant)
    .orderBy('revision', 'desc')
    .limit(1)
    .offset(MAX_KEPT_NAMES - 1)
  await trx.deleteFrom('kept_settings').where('tenant', '=', tenant).where('revision', '<', oldestKept).execute()
}

export async function dropKeptSettings(trx: Queries, name: string): Promise<void> {
  await trx.deleteFrom('kept_settings').where('name', '=', toKey(name)).execute()
}
