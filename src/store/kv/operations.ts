/** What a row is charged besides its key and value: about what its other columns and index entries take. */
export const ROW_OVERHEAD_BYTES = 128
export const MAX_KEY_BYTES = 512
export const MAX_VALUE_BYTES = 256 * 1024
/** No number is longer than this as JSON. */
export const MAX_NUMBER_BYTES = 32

/** Keys are well-formed Unicode, and values JSON text. */
export type KeyOperation =
  | { op: 'get'; key: string }
  | { op: 'delete'; key: string }
  | { op: 'put'; key: string; value: string; ttlMs?: number; quotaBytes: number }
  | { op: 'increment'; key: string; by: number; ttlMs?: number; quotaBytes: number }

export interface Listing {
  op: 'list'
  prefix: string
  after?: string
  limit: number
}

export interface KvPage {
  items: { key: string; value: string; expiresAt?: number | null }[]
  more: boolean
}

export type Refusal = 'quota' | 'tenant-quota' | 'not-a-number' | 'overflow' | 'gone' | 'busy'
export type Outcome = { value?: string | number | boolean | KvPage } | { refused: Refusal }

export interface Row {
  /** Null when it is long and nothing in the batch reads it. */
  value: string | null
  size: number
  expiresAt: number | null
}

/** The rows that some operations touch, and the bytes that all of the plugin's rows take. */
export class Ledger {
  readonly rows: Map<string, Row>
  readonly changed = new Set<string>()
  usedBytes: number
  /** The most that the tenant's quota leaves for `usedBytes`. */
  readonly #tenantAllows: number

  constructor(rows: Map<string, Row>, usedBytes: number, tenantAllows = Infinity) {
    this.#tenantAllows = tenantAllows
    this.rows = rows
    this.usedBytes = usedBytes
  }

  apply(operation: KeyOperation, now: number): Outcome {
    const stored = this.rows.get(operation.key)
    const live = stored && (stored.expiresAt === null || stored.expiresAt > now) ? stored : undefined
    if (operation.op === 'get') return { value: live?.value ?? undefined }
    if (operation.op === 'delete') {
      if (stored) this.#set(operation.key, undefined)
      return { value: live !== undefined }
    }
    const expiresAt = operation.ttlMs === undefined ? null : now + operation.ttlMs
    if (operation.op === 'put') return this.#write(operation, operation.value, expiresAt) ?? {}
    const before = live ? Number(live.value ?? Number.NaN) : 0
    if (Number.isNaN(before)) return { refused: 'not-a-number' }
    const value = before + operation.by
    const inexact = Number.isSafeInteger(before) && Number.isSafeInteger(operation.by) && !Number.isSafeInteger(value)
    if (inexact || !Number.isFinite(value)) return { refused: 'overflow' }
    return this.#write(operation, JSON.stringify(value), live ? live.expiresAt : expiresAt) ?? { value }
  }

  #write(to: { key: string; quotaBytes: number }, value: string, expiresAt: number | null): Outcome | undefined {
    const size = rowBytes(to.key, Buffer.byteLength(value))
    const growth = size - (this.rows.get(to.key)?.size ?? 0)
    if (growth > 0 && this.usedBytes + growth > to.quotaBytes) return { refused: 'quota' }
    if (growth > 0 && this.usedBytes + growth > this.#tenantAllows) return { refused: 'tenant-quota' }
    this.#set(to.key, { value, size, expiresAt })
    return undefined
  }

  #set(key: string, row: Row | undefined): void {
    this.usedBytes += (row?.size ?? 0) - (this.rows.get(key)?.size ?? 0)
    if (row) this.rows.set(key, row)
    else this.rows.delete(key)
    this.changed.add(key)
  }
}

export function rowBytes(key: string, valueBytes: number): number {
  return Buffer.byteLength(key) + valueBytes + ROW_OVERHEAD_BYTES
}

/** The most that an operation can add to the plugin's usage. */
export function maxGrowth(operation: KeyOperation | Listing): number {
  if (operation.op === 'put') return rowBytes(operation.key, Buffer.byteLength(operation.value))
  return operation.op === 'increment' ? rowBytes(operation.key, MAX_NUMBER_BYTES) : 0
}

/** How many of these rows make a page that fits one frame. As JSON, a value can double and a key grow sixfold. */
export function pageLength(rows: { key: string; size: number }[], limit: number): number {
  let budget = 1000 * 1000
  const overflowing = rows.findIndex(({ key, size }) => {
    budget -= 2 * size + 4 * Buffer.byteLength(key)
    return budget < 0
  })
  return Math.min(limit, overflowing < 0 ? rows.length : overflowing)
}
