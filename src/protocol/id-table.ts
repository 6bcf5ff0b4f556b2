/** A power of two. */
const SLOTS = 256

/**
 * What is open, by an id that counts up. A Map would do but for its garbage: under constant churn it leaves a chain of
 * old tables that carries every finished request into the old generation, and collecting those costs more than
 * serving them. Here only an entry that outlives many others ends up in a Map.
 */
export class IdTable<T> {
  size = 0
  private readonly ids = new Uint32Array(SLOTS)
  private readonly slots: (T | undefined)[] = new Array(SLOTS).fill(undefined)
  private readonly displaced = new Map<number, T>()

  get(id: number): T | undefined {
    const at = id & (SLOTS - 1)
    return this.ids[at] === id ? this.slots[at] : this.displaced.get(id)
  }

  has(id: number): boolean {
    return this.get(id) !== undefined
  }

  /** `id` must not be in the table. */
  set(id: number, value: T): void {
    const at = id & (SLOTS - 1)
    const older = this.slots[at]
    if (older !== undefined) this.displaced.set(this.ids[at] ?? 0, older)
    this.ids[at] = id
    this.slots[at] = value
    this.size++
  }

  delete(id: number): boolean {
    const at = id & (SLOTS - 1)
    const inSlot = this.ids[at] === id && this.slots[at] !== undefined
    if (inSlot) this.slots[at] = undefined
    else if (!this.displaced.delete(id)) return false
    this.size--
    return true
  }

  /** A copy, in no particular order. */
  values(): T[] {
    return this.size === 0 ? [] : [...this.displaced.values(), ...this.slots.filter((value) => value !== undefined)]
  }
}
