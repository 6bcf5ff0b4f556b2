export const MAX_WAITING = 1024

/** One connection, from when it is asked for until it has closed. */
export interface Claimant {
  /** It has to wait for a place. */
  onWaiting(): void
  onPlaced(): void
  /** It has a place, and another waits for one. Called once at most. */
  onWanted(): void
}

/** Gives out a fixed number of places for connections, in the order in which they were asked for. */
export class ConnectionQueue {
  readonly limit: number
  private readonly placed = new Set<Claimant>()
  /** Those of `placed` that have not had `onWanted`. */
  private readonly undisturbed = new Set<Claimant>()
  private readonly waiting = new Set<Claimant>()

  constructor(limit: number) {
    this.limit = limit
  }

  /** False means that the queue is full. */
  enter(claimant: Claimant): boolean {
    if (this.waiting.size >= MAX_WAITING) return false
    this.waiting.add(claimant)
    if (this.placed.size >= this.limit) claimant.onWaiting()
    this.advance()
    return true
  }

  /** Gives up a place, or the wait for one. */
  leave(claimant: Claimant): void {
    this.waiting.delete(claimant)
    this.placed.delete(claimant)
    this.undisturbed.delete(claimant)
    this.advance()
  }

  private advance(): void {
    for (const claimant of this.waiting) {
      if (this.placed.size >= this.limit) break
      this.waiting.delete(claimant)
      this.placed.add(claimant)
      this.undisturbed.add(claimant)
      claimant.onPlaced()
    }
    if (this.waiting.size === 0) return
    for (const claimant of this.undisturbed) claimant.onWanted()
    this.undisturbed.clear()
  }
}
