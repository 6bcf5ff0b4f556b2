/** A count for each key. It keeps no key whose count is 0, so it is only as large as what it counts. */
export class Counts {
  private readonly byKey = new Map<string, number>()

  get(key: string): number {
    return this.byKey.get(key) ?? 0
  }

  add(key: string, change: number): void {
    const count = this.get(key) + change
    if (count === 0) this.byKey.delete(key)
    else this.byKey.set(key, count)
  }
}
