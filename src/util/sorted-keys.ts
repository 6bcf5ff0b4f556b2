/** More new keys than this are sorted in together, which is quicker than finding the place of each. */
const MAX_SINGLE_INSERTS = 32

/** A set of strings in order, from which a page can be read without a walk over the rest. */
export class SortedKeys {
  private sorted: string[] = []
  /** Not yet in `sorted`, so that loading many keys costs no sort until one is needed. */
  private added: string[] = []

  get size(): number {
    return this.sorted.length + this.added.length
  }

  /** The key must not be there yet. */
  add(key: string): void {
    this.added.push(key)
  }

  delete(key: string): void {
    this.settle()
    const at = this.firstFrom(key)
    if (this.sorted[at] === key) this.sorted.splice(at, 1)
  }

  /** The keys that start with `prefix` and sort after `after`. */
  list({ prefix = '', after = '', limit = Number.POSITIVE_INFINITY } = {}): string[] {
    this.settle()
    const found: string[] = []
    for (let at = this.firstFrom(after > prefix ? after : prefix); found.length < limit; at++) {
      const key = this.sorted[at]
      if (!key?.startsWith(prefix)) break
      if (key !== after) found.push(key)
    }
    return found
  }

  private settle(): void {
    if (this.added.length > MAX_SINGLE_INSERTS) this.sorted = this.sorted.concat(this.added).sort()
    else for (const key of this.added) this.sorted.splice(this.firstFrom(key), 0, key)
    this.added = []
  }

  /** The position of the first key that does not sort before `key`. */
  private firstFrom(key: string): number {
    let [low, high] = [0, this.sorted.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if ((this.sorted[middle] as string) < key) low = middle + 1
      else high = middle
    }
    return low
  }
}
