import { MB } from '../../contract/names.js'
import {
  type KeyOperation,
  type KvPage,
  Ledger,
  type Listing,
  type Outcome,
  pageLength,
  rowBytes,
} from '../../store/kv/operations.js'

export const MAX_OVERLAY_MB = 16

export type RunOperation = (operation: KeyOperation | Listing) => Promise<Outcome>

/** The kv of a trial load: reads reach the store, and writes stay here. */
export class Overlay {
  readonly #read: RunOperation
  /** A changed key with no row hides the stored one. */
  readonly #ledger = new Ledger(new Map(), 0)
  #keyBytes = 0
  #last: Promise<unknown> = Promise.resolve()

  constructor(read: RunOperation) {
    this.#read = read
  }

  run(operation: KeyOperation | Listing): Promise<Outcome> {
    const outcome = this.#last.then(() => (operation.op === 'list' ? this.#list(operation) : this.#apply(operation)))
    this.#last = outcome.catch(() => {})
    return outcome
  }

  async #apply(operation: KeyOperation): Promise<Outcome> {
    const ledger = this.#ledger
    const { key } = operation
    if (!ledger.changed.has(key)) {
      const stored = operation.op === 'put' ? {} : await this.#read({ op: 'get', key })
      if (operation.op === 'get' || 'refused' in stored) return stored
      if (this.#keyBytes + ledger.usedBytes > MAX_OVERLAY_MB * MB) return { refused: 'quota' }
      // With no size, as it is replaced or dropped below.
      if (typeof stored.value === 'string') ledger.rows.set(key, { value: stored.value, size: 0, expiresAt: null })
    }
    const known = ledger.changed.size
    const quotaBytes =
      'quotaBytes' in operation ? Math.min(operation.quotaBytes, MAX_OVERLAY_MB * MB - this.#keyBytes) : 0
    const outcome = ledger.apply('quotaBytes' in operation ? { ...operation, quotaBytes } : operation, Date.now())
    if (ledger.changed.size > known) this.#keyBytes += rowBytes(key, 0)
    if (!ledger.changed.has(key)) ledger.rows.delete(key)
    return outcome
  }

  async #list(listing: Listing): Promise<Outcome> {
    const { prefix, after, limit } = listing
    const { changed, rows } = this.#ledger
    const items: KvPage['items'] = []
    let page: KvPage | undefined
    // One stored item beyond the limit, or a full frame of them, settles where this page ends.
    while (page === undefined || (page.more && pageLength(sized(items), limit) === items.length)) {
      const outcome = await this.#read({ ...listing, after: page?.items.at(-1)?.key ?? after })
      if ('refused' in outcome) return outcome
      page = outcome.value as KvPage
      items.push(...page.items.filter(({ key }) => !changed.has(key)))
    }
    for (const key of rows.keys()) {
      if (!key.startsWith(prefix) || (after !== undefined && compareKeys(key, after) <= 0)) continue
      const own = this.#ledger.apply({ op: 'get', key }, Date.now())
      if ('value' in own && typeof own.value === 'string') items.push({ key, value: own.value })
    }
    items.sort((a, b) => compareKeys(a.key, b.key))
    const length = pageLength(sized(items), limit)
    return { value: { items: items.slice(0, length), more: items.length > length } }
  }
}

function sized(items: KvPage['items']): { key: string; size: number }[] {
  return items.map(({ key, value }) => ({ key, size: rowBytes(key, Buffer.byteLength(value)) }))
}

function compareKeys(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b))
}
