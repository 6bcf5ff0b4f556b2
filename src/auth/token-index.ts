import type { TokenRecord } from '../store/records.js'
import { SortedKeys } from '../util/sorted-keys.js'

/** Stands for the tenant of the tokens that have none and are limited to plugins. No tenant can have this id. */
const LIMITED = '_limited'

/** The records of all tokens, arranged so that a check or a page costs the same however many there are. */
export class TokenIndex {
  private readonly byId = new Map<string, TokenRecord>()
  private readonly all = new SortedKeys()
  private readonly byOwner = new Map<string, SortedKeys>()

  find(id: string): TokenRecord | undefined {
    return this.byId.get(id)
  }

  /** Oldest first, since an id begins with its time. */
  list(page?: { after: string; limit: number }, tenant?: string): TokenRecord[] {
    const ids = (tenant === undefined ? this.all : this.byOwner.get(tenant))?.list(page) ?? []
    return ids.map((id) => this.byId.get(id) as TokenRecord)
  }

  /** Those that are limited to plugins, and are no tenant's. */
  listLimited(after: string): TokenRecord[] {
    return this.list({ after, limit: Number.POSITIVE_INFINITY }, LIMITED)
  }

  add(record: TokenRecord): void {
    if (this.byId.has(record.id)) return
    this.byId.set(record.id, record)
    this.all.add(record.id)
    const owner = ownerOf(record)
    if (owner === undefined) return
    const ids = this.byOwner.get(owner) ?? new SortedKeys()
    if (ids.size === 0) this.byOwner.set(owner, ids)
    ids.add(record.id)
  }

  delete(id: string): void {
    const record = this.byId.get(id)
    if (record === undefined) return
    this.byId.delete(id)
    this.all.delete(id)
    const owner = ownerOf(record) ?? ''
    const ids = this.byOwner.get(owner)
    ids?.delete(id)
    if (ids?.size === 0) this.byOwner.delete(owner)
  }
}

function ownerOf({ tenant, plugins }: TokenRecord): string | undefined {
  return tenant ?? (plugins === null ? undefined : LIMITED)
}
