/** CPU that is free: this share of the time that passes, and so much for each response and each streamed chunk. */
const FREE_SHARE = 0.25
const MS_PER_RESPONSE = 10
const MS_PER_CHUNK = 0.5
const MAX_DEBT_MS = 100
/** Loading a large app is honest work. */
const MAX_LOADING_DEBT_MS = 3000
const PARDON_MS = 30_000

/** Tells a process that burns CPU from one that is merely busy: the busy one has answers to show for it. */
export class Fairness {
  yielding: boolean
  private debtMs = 0
  private judgedAt = 0
  private burnedAt = 0

  constructor(yielding: boolean, now: number) {
    this.yielding = yielding
    this.judgedAt = this.burnedAt = now
  }

  noteResponse(): void {
    this.debtMs -= MS_PER_RESPONSE
  }

  noteChunk(): void {
    this.debtMs -= MS_PER_CHUNK
  }

  noteCpu(ms: number): void {
    this.debtMs += ms
  }

  noteLoaded(): void {
    this.debtMs = 0
  }

  /** True when `yielding` has changed. */
  judge(now: number, loading: boolean): boolean {
    const maxDebtMs = loading ? MAX_LOADING_DEBT_MS : MAX_DEBT_MS
    const debtMs = this.debtMs - (now - this.judgedAt) * FREE_SHARE
    this.debtMs = Math.min(Math.max(debtMs, 0), maxDebtMs)
    this.judgedAt = now
    if (debtMs > maxDebtMs) this.burnedAt = now
    const yielding = debtMs > maxDebtMs || (this.yielding && now - this.burnedAt < PARDON_MS)
    const changed = yielding !== this.yielding
    this.yielding = yielding
    return changed
  }
}
