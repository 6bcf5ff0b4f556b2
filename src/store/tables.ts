import type { Kysely } from 'kysely'

export interface Tables {
  store_format: { version: number }
  counters: { name: CounterName; value: BigInteger }
  settings: { key: string; value: Json }
  plugins: { name: string; revision: BigInteger; record: Json }
  versions: {
    plugin: string
    version: string
    position: number
    archive_digest: string
    source_digest: string
    record: Json
  }
  tenants: { id: string; revision: BigInteger; record: Json }
  tenant_usage: { tenant: string; plugins: number; bytes: BigInteger; quota_bytes: BigInteger }
  /** `tenant` is empty for a name that has none. */
  kept_settings: { name: string; tenant: string; revision: BigInteger; record: Json }
  /** Hooks, and the host functions that have a URL. */
  definitions: { kind: 'hook' | 'function'; name: string; revision: BigInteger; record: Json }
  tokens: {
    id: string
    revision: BigInteger
    tenant: string | null
    expires_at: BigInteger | null
    /** The whole token, as tokens/encoding.ts writes it. */
    fields: string
    /** Read only by a node of format 1. */
    record: Json
  }
  removed_tokens: { revision: BigInteger; id: string }
  /** What comes before the first `--` in the names of a token's `plugins`. */
  token_prefixes: { token: string; prefix: string }
  blob_chunks: { digest: string; seq: number; data: Uint8Array }
  blob_holds: { id: string; digest: string; expires_at: BigInteger }
  kv: { plugin: string; key: Uint8Array; size: number; expires_at: BigInteger | null; value: Json }
  kv_usage: { plugin: string; tenant: string | null; bytes: BigInteger }
  events: {
    seq: BigInteger
    id: string
    plugin: string
    tenant: string | null
    /** With which other events it is counted; events/retention.ts has the rules. */
    pool: string | null
    type: string
    /** The `what` of a `change` event, and empty for any other. */
    change_kind: string
    reason: string | null
    first_chance: number
    record: Json
  }
}

/** A connection or a transaction. */
export type Queries = Kysely<Tables>

/**
 * `catalog`, `tokens` and `events` number the changes. `deletion` and `tenant_deletion` are the catalog revisions at which
 * a plugin and a tenant were last deleted, and `definitions` that at which a hook or a function last changed.
 */
export type CounterName =
  'catalog' | 'tokens' | 'events' | 'deletion' | 'tenant_deletion' | 'tenant_count' | 'token_count' | 'definitions'

/** Escapes what a text column cannot hold (NUL, lone surrogates) and leaves ordinary names as they are. */
export function toKey(text: string): string {
  return JSON.stringify(text).slice(1, -1)
}

export function fromKey(key: string): string {
  return JSON.parse(`"${key}"`)
}

/** PostgreSQL returns 64-bit integers as strings. */
type BigInteger = number | string

/** Kept as text, since PostgreSQL's JSON types refuse an escaped NUL. */
type Json = string
