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
  tokens: { id: string; record: Json }
  blob_chunks: { digest: string; seq: number; data: Uint8Array }
  blob_holds: { id: string; digest: string; expires_at: BigInteger }
  kv: { plugin: string; key: Uint8Array; size: number; expires_at: BigInteger | null; value: Json }
  kv_usage: { plugin: string; bytes: BigInteger }
  events: {
    seq: BigInteger
    id: string
    plugin: string
    type: string
    reason: string | null
    first_chance: number
    record: Json
  }
}

/** A connection or a transaction. */
export type Queries = Kysely<Tables>

/** `deletion` is the catalog revision at which a plugin was last deleted. */
export type CounterName = 'catalog' | 'deletion' | 'events'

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
