/** A pause of this length ends a series of starts. */
const PAUSE_MS = 2000
/** An upload's trial load and its first request are no flood. */
const FEW = 2

/** Tells which tenants are starting one process after another. */
export class RecentStarts {
  /** The tenant whose last start is the oldest comes first. */
  private readonly series = new Map<string, { starts: number; lastAt: number }>()

  /** Notes a start, and says whether it is one of many. */
  note(tenant: string, now: number): boolean {
    for (const [other, { lastAt }] of this.series) {
      if (now - lastAt < PAUSE_MS) break
      this.series.delete(other)
    }
    const starts = (this.series.get(tenant)?.starts ?? 0) + 1
    this.series.delete(tenant)
    this.series.set(tenant, { starts, lastAt: now })
    return starts > FEW
  }
}
