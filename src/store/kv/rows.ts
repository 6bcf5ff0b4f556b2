// Every change to a plugin's rows first locks its usage row, which puts the writes of all hosts in one order.
import { type Queries, toKey } from '../tables.js'
import { addTenantUsage } from '../tenants/usage.js'
import {
  type KeyOperation,
  type KvPage,
  Ledger,
  type Listing,
  MAX_KEY_BYTES,
  MAX_NUMBER_BYTES,
  maxGrowth,
  type Outcome,
  pageLength,
  ROW_OVERHEAD_BYTES,
  type Row,
} from './operations.js'

const SWEEP_ROWS = 500
const MAX_COUNTER_ROW_BYTES = MAX_KEY_BYTES + MAX_NUMBER_BYTES + ROW_OVERHEAD_BYTES
/** No UTF-8 text has this byte, so it sorts after every key that has a given prefix. */
const PAST_ALL_TEXT = Buffer.of(0xff)

interface Usage {
  bytes: number
  /** The most that `bytes` may be, given its tenant's quota and all else that the tenant stores. */
  tenantAllows: number
}

/** Only this makes a usage row, so a write that comes after `dropKv` finds none and stores nothing. */
export async function createKv(trx: Queries, name: string, tenant: string | undefined): Promise<void> {
  await trx
    .insertInto('kv_usage')
    .values({ plugin: toKey(name), tenant: tenant === undefined ? null : toKey(tenant), bytes: 0 })
    .onConflict((conflict) => conflict.doNothing())
    .execute()
}

/** Returns the bytes that the keys were charged. */
export async function dropKv(trx: Queries, name: string): Promise<number> {
  const usage = await trx.deleteFrom('kv_usage').where('plugin', '=', toKey(name)).returning('bytes').executeTakeFirst()
  await trx.deleteFrom('kv').where('plugin', '=', toKey(name)).execute()
  return Number(usage?.bytes ?? 0)
}

export async function readKeys(db: Queries, plugin: string, gets: KeyOperation[]): Promise<Outcome[]> {
  const ledger = new Ledger(await loadRows(db, plugin, gets), 0)
  return gets.map((get) => ledger.apply(get, Date.now()))
}

export async function writeKeys(trx: Queries, plugin: string, operations: KeyOperation[]): Promise<Outcome[]> {
  const usage = await addUsage(trx, plugin, 0)
  if (usage === undefined) return operations.map(() => ({ refused: 'gone' }))
  const { bytes: before, tenantAllows } = usage
  const now = Date.now()
  const growth = operations.reduce((sum, operation) => sum + maxGrowth(operation), 0)
  const quota = Math.min(...operations.map((each) => ('quotaBytes' in each ? each.quotaBytes : Infinity)))
  let used = before
  while (used + growth > Math.min(quota, tenantAllows)) {
    const freed = await deleteExpired(trx, plugin, now)
    if (freed === 0) break
    used -= freed
  }
  const ledger = new Ledger(await loadRows(trx, plugin, operations), used, tenantAllows)
  const outcomes = operations.map((operation) => ledger.apply(operation, now))
  await saveRows(trx, plugin, ledger)
  if (ledger.usedBytes !== before) await addUsage(trx, plugin, ledger.usedBytes - before)
  return outcomes
}

/** Needs a snapshot: it reads sizes first, so as to fetch no value that the page has no room for. */
export async function listKeys(trx: Queries, plugin: string, { prefix, after, limit }: Listing): Promise<KvPage> {
  const start = Buffer.from(prefix)
  const resumed = after === undefined ? Buffer.of(0) : Buffer.from(`${after}\0`)
  const now = Date.now()
  const range = trx
    .selectFrom('kv')
    .where('plugin', '=', plugin)
    .where('key', '>=', Buffer.compare(start, resumed) > 0 ? start : resumed)
    .where('key', '<', Buffer.concat([start, PAST_ALL_TEXT]))
    .where((eb) => eb.or([eb('expires_at', 'is', null), eb('expires_at', '>', now)]))
    .orderBy('key')
  const found = await range
    .select(['key', 'size'])
    .limit(limit + 1)
    .execute()
  const length = pageLength(
    found.map(({ key, size }) => ({ key: decode(key), size })),
    limit,
  )
  const rows = await range.select(['key', 'value', 'expires_at']).limit(length).execute()
  const items = rows.map(({ key, value, expires_at }) => ({ key: decode(key), value, expiresAt: timeOf(expires_at) }))
  return { items, more: found.length > length }
}

export async function pluginsWithExpired(db: Queries): Promise<string[]> {
  const rows = await db
    .selectFrom('kv_usage')
    .select('plugin')
    .where(({ exists, selectFrom }) =>
      exists(
        selectFrom('kv')
          .select('size')
          .whereRef('kv.plugin', '=', 'kv_usage.plugin')
          .where('expires_at', '<=', Date.now()),
      ),
    )
    .execute()
  return rows.map((row) => row.plugin)
}

/** Removes some expired rows. False when there were none. */
export async function sweepKeys(trx: Queries, plugin: string): Promise<boolean> {
  await addUsage(trx, plugin, 0)
  const freed = await deleteExpired(trx, plugin, Date.now())
  await addUsage(trx, plugin, -freed)
  return freed > 0
}

/** Locks the plugin's usage row and then its tenant's, and adds to both. Undefined when the plugin is gone. */
async function addUsage(trx: Queries, plugin: string, added: number): Promise<Usage | undefined> {
  const row = await trx
    .updateTable('kv_usage')
    .set((eb) => ({ bytes: eb('bytes', '+', added) }))
    .where('plugin', '=', plugin)
    .returning(['bytes', 'tenant'])
    .executeTakeFirst()
  if (row === undefined) return undefined
  const bytes = Number(row.bytes)
  if (row.tenant === null) return { bytes, tenantAllows: Infinity }
  const tenant = await addTenantUsage(trx, row.tenant, { bytes: added })
  return { bytes, tenantAllows: bytes + tenant.quotaBytes - tenant.bytes }
}

async function deleteExpired(trx: Queries, plugin: string, now: number): Promise<number> {
  const expired = trx.selectFrom('kv').select('key').where('plugin', '=', plugin).where('expires_at', '<=', now)
  const rows = await trx
    .deleteFrom('kv')
    .where('plugin', '=', plugin)
    .where('key', 'in', expired.orderBy('expires_at').limit(SWEEP_ROWS))
    .returning('size')
    .execute()
  return rows.reduce((sum, row) => sum + row.size, 0)
}

async function loadRows(db: Queries, plugin: string, operations: KeyOperation[]): Promise<Map<string, Row>> {
  const read = operations.filter(({ op }) => op === 'get')
  const rows = await db
    .selectFrom('kv')
    .select(['key', 'size', 'expires_at'])
    .select((eb) => {
      const short = eb('size', '<=', MAX_COUNTER_ROW_BYTES)
      const wanted = read.length > 0 ? short.or('key', 'in', keysOf(read)) : short
      return eb.case().when(wanted).then(eb.ref('value')).end().as('value')
    })
    .where('plugin', '=', plugin)
    .where('key', 'in', keysOf(operations))
    .execute()
  return new Map(
    rows.map(({ key, value, size, expires_at }) => [decode(key), { value, size, expiresAt: timeOf(expires_at) }]),
  )
}

async function saveRows(trx: Queries, plugin: string, { rows, changed }: Ledger): Promise<void> {
  const removed = [...changed].filter((key) => !rows.has(key)).map((key) => Buffer.from(key))
  if (removed.length > 0) await trx.deleteFrom('kv').where('plugin', '=', plugin).where('key', 'in', removed).execute()
  const written = [...rows].flatMap(([key, { value, size, expiresAt }]) =>
    changed.has(key) && value !== null ? [{ plugin, key: Buffer.from(key), value, size, expires_at: expiresAt }] : [],
  )
  if (written.length === 0) return
  await trx
    .insertInto('kv')
    .values(written)
    .onConflict((conflict) =>
      conflict.columns(['plugin', 'key']).doUpdateSet(({ ref }) => ({
        value: ref('excluded.value'),
        size: ref('excluded.size'),
        expires_at: ref('excluded.expires_at'),
      })),
    )
    .execute()
}

function keysOf(operations: KeyOperation[]): Buffer[] {
  return [...new Set(operations.map(({ key }) => key))].map((key) => Buffer.from(key))
}

function timeOf(expiresAt: number | string | null): number | null {
  return expiresAt === null ? null : Number(expiresAt)
}

/** libsql gives an ArrayBuffer, and pg a Buffer. */
function decode(key: Uint8Array): string {
  return Buffer.from(key).toString()
}
