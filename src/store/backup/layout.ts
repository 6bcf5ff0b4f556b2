import type { Tables } from '../tables.js'

/**
 * A backup is gzip-compressed JSON lines: a `Header`, a `[table, row]` for each row, and a `Trailer`. Bytes are
 * `{ base64 }`. It does not depend on the kind of database.
 */
export interface Header {
  bulkheadBackup: 1
  formatVersion: number
  createdAt: string
}

export interface Trailer {
  rows: number
}

export type Row = Record<string, unknown>

export interface Location {
  dataDir: string
  databaseUrl?: string
}

export interface Summary {
  formatVersion: number
  /** By table. */
  rows: Record<string, number>
}

/** Holds belong to uploads in progress, and the format is in the header. */
type Saved = Exclude<keyof Tables, 'blob_holds' | 'store_format'>

export interface SavedTable {
  key: string[]
  /** Keeps what is read at once to a few megabytes. */
  page: number
  /** An SQL condition on the rows to save. */
  only?: string
}

/** The other chunks are of uploads in progress. Restored without their holds, they would never be collected. */
const NAMED_BY_A_VERSION = `exists (select 1 from versions where archive_digest = digest)
  or exists (select 1 from versions where source_digest = digest)`

export const SAVED_TABLES: Record<Saved, SavedTable> = {
  counters: { key: ['name'], page: 100 },
  settings: { key: ['key'], page: 100 },
  plugins: { key: ['name'], page: 50 },
  versions: { key: ['plugin', 'version'], page: 50 },
  tenants: { key: ['id'], page: 200 },
  tenant_usage: { key: ['tenant'], page: 1000 },
  kept_settings: { key: ['name'], page: 50 },
  definitions: { key: ['kind', 'name'], page: 20 },
  tokens: { key: ['id'], page: 200 },
  removed_tokens: { key: ['revision'], page: 1000 },
  token_prefixes: { key: ['token', 'prefix'], page: 1000 },
  blob_chunks: { key: ['digest', 'seq'], page: 4, only: NAMED_BY_A_VERSION },
  kv: { key: ['plugin', 'key'], page: 64 },
  kv_usage: { key: ['plugin'], page: 1000 },
  events: { key: ['seq'], page: 200 },
  usage: { key: ['step', 'at', 'subject', 'owner'], page: 1000 },
  usage_writers: { key: ['id'], page: 1000 },
  usage_gaps: { key: ['from_at', 'to_at', 'lost'], page: 1000 },
  log_heads: { key: ['kind', 'plugin'], page: 1000 },
  log_chunks: { key: ['kind', 'plugin', 'first_line'], page: 64 },
  unhealthy: { key: ['plugin'], page: 1000 },
  run_queues: { key: ['plugin'], page: 1000 },
  runs: { key: ['id'], page: 16 },
  schedules: { key: ['plugin', 'id'], page: 500 },
  webhooks: { key: ['id'], page: 500 },
  deliveries: { key: ['webhook', 'seq'], page: 200 },
}

export function noRows(): Summary['rows'] {
  return Object.fromEntries(Object.keys(SAVED_TABLES).map((table) => [table, 0]))
}

export function encodeRow(row: Row): Row {
  return mapValues(row, (value) => {
    const bytes = toBytes(value)
    return bytes ? { base64: bytes.toString('base64') } : value
  })
}

export function decodeRow(row: Row): Row {
  return mapValues(row, (value) =>
    typeof value === 'object' && value !== null ? Buffer.from(String((value as Row).base64), 'base64') : value,
  )
}

export function toBytes(value: unknown): Buffer | undefined {
  if (value instanceof ArrayBuffer) return Buffer.from(value)
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : undefined
}

function mapValues(row: Row, map: (value: unknown) => unknown): Row {
  return Object.fromEntries(Object.entries(row).map(([column, value]) => [column, map(value)]))
}
