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

export interface Summary {
  formatVersion: number
  /** By table. */
  rows: Record<string, number>
}

/** Holds belong to uploads in progress, and the format is in the header. */
type Saved = Exclude<keyof Tables, 'blob_holds' | 'store_format'>

/** `page` keeps what is read at once to a few megabytes. */
export const SAVED_TABLES: Record<Saved, { key: string[]; page: number }> = {
  counters: { key: ['name'], page: 100 },
  settings: { key: ['key'], page: 100 },
  plugins: { key: ['name'], page: 50 },
  versions: { key: ['plugin', 'version'], page: 50 },
  tokens: { key: ['id'], page: 200 },
  blob_chunks: { key: ['digest', 'seq'], page: 4 },
  kv: { key: ['plugin', 'key'], page: 64 },
  kv_usage: { key: ['plugin'], page: 1000 },
  events: { key: ['seq'], page: 200 },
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
