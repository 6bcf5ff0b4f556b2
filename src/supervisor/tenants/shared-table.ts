/** Tenants whose use differs by less than a fifth count as equal. */
const CLASSES_PER_DOUBLING = 4

interface Part<V> {
  tenant: string | undefined
  /** The least recently set first. */
  entries: Map<string, { value: V; size: number }>
  size: number
}

/**
 * A table of bounded size that all tenants share. When it is full, the tenant that uses the most of it loses its oldest
 * entry, so nobody can push out the entries of one that uses less. All entries without a tenant count as one tenant's.
 */
export class SharedTable<V> {
  private readonly maxSize: number
  private readonly parts = new Map<string | undefined, Part<V>>()
  private readonly partOfKey = new Map<string, Part<V>>()
  /** By `classOf`, so that finding the largest takes no walk over all tenants. The least recently changed come first. */
  private readonly classes: (Set<Part<V>> | undefined)[] = []
  private size = 0

  constructor(maxSize: number) {
    this.maxSize = maxSize
  }

  get(key: string): V | undefined {
    return this.partOfKey.get(key)?.entries.get(key)?.value
  }

  /** Oldest first. */
  entriesOf(tenant: string | undefined): [string, V][] {
    return [...(this.parts.get(tenant)?.entries ?? [])].map(([key, { value }]) => [key, value])
  }

  /** Makes it the tenant's newest entry. `size` is at least 1. */
  set(tenant: string | undefined, key: string, value: V, size: number): void {
    const part = this.parts.get(tenant) ?? { tenant, entries: new Map(), size: 0 }
    if (this.partOfKey.get(key) !== part) this.delete(key)
    const sizeBefore = part.entries.get(key)?.size ?? 0
    part.entries.delete(key)
    part.entries.set(key, { value, size })
    this.parts.set(tenant, part)
    this.partOfKey.set(key, part)
    this.resize(part, size - sizeBefore)
    while (this.size > this.maxSize) {
      const [largest] = this.classes.findLast((parts) => parts?.size) ?? []
      const [oldest] = largest?.entries.keys() ?? []
      if (oldest === undefined) return
      this.delete(oldest)
    }
  }

  delete(key: string): void {
    const part = this.partOfKey.get(key)
    if (part === undefined) return
    this.resize(part, -(part.entries.get(key)?.size ?? 0))
    this.partOfKey.delete(key)
    part.entries.delete(key)
    if (part.entries.size === 0) this.parts.delete(part.tenant)
  }

  private resize(part: Part<V>, change: number): void {
    if (part.size > 0) this.classes[classOf(part.size)]?.delete(part)
    part.size += change
    this.size += change
    if (part.size === 0) return
    const index = classOf(part.size)
    this.classes[index] = (this.classes[index] ?? new Set<Part<V>>()).add(part)
  }
}

function classOf(size: number): number {
  return Math.floor(Math.log2(size) * CLASSES_PER_DOUBLING)
}
