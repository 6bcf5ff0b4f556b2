// Whoever changes tokens holds the lock on the `catalog` counter. Each token that comes or goes takes one revision.
import { tenantIdIn } from '../../contract/tenants/tenant-id.js'
import { bumpCounter, readCounter } from '../counters.js'
import { readRecordsSince } from '../record-pages.js'
import type { TokenRecord } from '../records.js'
import { fromKey, type Queries, toKey } from '../tables.js'
import { decodeTokens, encodeToken, recordForFormat1, SEPARATOR } from './encoding.js'

/** Removals are remembered for this many revisions. A reader that is further behind reads every token again. */
export const REMEMBERED_REVISIONS = 10_000
const ROWS_PER_DELETE = 500

export interface TokenChanges {
  revision: number
  added: TokenRecord[]
  /** Ids. Some may be of tokens that the reader never saw. */
  removed: string[]
  /** `added` has every token, so the reader drops all others. */
  whole: boolean
}

type Selection =
  [column: 'id' | 'tenant', operator: '=', key: string] | [column: 'expires_at', operator: '<=', ms: number]

/** Needs a snapshot. */
export async function readTokenChanges(trx: Queries, since: number): Promise<TokenChanges> {
  const revision = await readCounter(trx, 'tokens')
  const whole = since === 0 || since > revision || since < revision - REMEMBERED_REVISIONS
  const source = { table: 'tokens', column: 'fields', separator: SEPARATOR, decode: decodeTokens } as const
  const added = await readRecordsSince(trx, source, whole ? 0 : since)
  const removed = whole
    ? []
    : await trx.selectFrom('removed_tokens').select('id').where('revision', '>', since).execute()
  return { revision, added, removed: removed.map(({ id }) => fromKey(id)), whole }
}

export async function insertToken(trx: Queries, token: TokenRecord): Promise<void> {
  const id = toKey(token.id)
  await bumpCounter(trx, 'token_count', 1)
  await trx
    .insertInto('tokens')
    .values({
      id,
      revision: await bumpCounter(trx, 'tokens', 1),
      tenant: token.tenant ? toKey(token.tenant) : null,
      expires_at: token.expiresAt ? Date.parse(token.expiresAt) : null,
      fields: encodeToken(token),
      record: recordForFormat1(token),
    })
    .execute()
  const prefixes = new Set(token.plugins?.flatMap((name) => tenantIdIn(name) ?? []))
  if (prefixes.size === 0) return
  await trx
    .insertInto('token_prefixes')
    .values(Array.from(prefixes, (prefix) => ({ token: id, prefix: toKey(prefix) })))
    .execute()
}

/** Deletes a few hundred of the selected tokens at most, and returns how many. */
export async function deleteSomeTokens(trx: Queries, ...[column, operator, value]: Selection): Promise<number> {
  const some = trx.selectFrom('tokens').select('id').where(column, operator, value).limit(ROWS_PER_DELETE)
  const rows = await trx.deleteFrom('tokens').where('id', 'in', some).returning('id').execute()
  if (rows.length === 0) return 0
  const ids = rows.map(({ id }) => id)
  await trx.deleteFrom('token_prefixes').where('token', 'in', ids).execute()
  await bumpCounter(trx, 'token_count', -ids.length)
  const last = await bumpCounter(trx, 'tokens', ids.length)
  await trx
    .insertInto('removed_tokens')
    .values(ids.map((id, index) => ({ id, revision: last - index })))
    .execute()
  await trx
    .deleteFrom('removed_tokens')
    .where('revision', '<=', last - REMEMBERED_REVISIONS)
    .execute()
  return ids.length
}

/** The id of a token whose `plugins` has a name that would belong to this tenant. */
export async function findTokenNaming(db: Queries, tenant: string): Promise<string | undefined> {
  const row = await db
    .selectFrom('token_prefixes')
    .select('token')
    .where('prefix', '=', toKey(tenant))
    .limit(1)
    .executeTakeFirst()
  return row && fromKey(row.token)
}
