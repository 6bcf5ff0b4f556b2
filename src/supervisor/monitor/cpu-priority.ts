/** CPU that is free: this share of the time that passes, and so much for each response and each streamed chunk. */
const FREE_SHARE = 0.25
const MS_PER_RESPONSE = 10
const MS_PER_CHUNK = 0.5
const MAX_DEBT_MS = 100
/** Loading a large app is honest work. */
const MAX_LOADING_DEBT_MS = 3000
const RESTORE_PRIORITY_MS = 30_000

/** Tells a process that burns CPU from one that is merely busy: the busy one has answers to show for it. */
export class CpuPriority {
  lowPriority: boolean
  private debtMs = 0
  private updatedAt = 0
  private burnedAt = 0

  constructor(lowPriority: boolean, now: number) {
    this.lowPriority = lowPriority
    this.updatedAt = this.burnedAt = now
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

  /** True when `lowPriority` has changed. */
  update(now: number, loading: boolean): boolean {
    const maxDebtMs = loading ? MAX_LOADING_DEBT_MS : MAX_DEBT_MS
    const debtMs = this.debtMs - (now - this.updatedAt) * FREE_SHARE
    this.debtMs = Math.min(Math.max(debtMs, 0), maxDebtMs)
    this.updatedAt = now
    if (debtMs > maxDebtMs) this.burnedAt = now
    const lowPriority = debtMs > maxDebtMs || (this.lowPriority && now - this.burnedAt < RESTORE_PRIORITY_MS)
    const changed = lowPriority !== this.lowPriority
    this.lowPriority = lowPriority
    return changed
  }
}
