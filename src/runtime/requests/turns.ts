/** A shorter turn is one step of a chain of promises, and not a handler at work. */
const MIN_TURN_MS = 0.5
const MAX_TURNS_PER_REQUEST = 8

/**
 * Sixty requests that await the same promise all go on within one callback of the event loop, and each does its work in
 * turn. That is load. Two requests that flood the microtask queue take turns too, without end. This tells them apart: a
 * turn ends a stretch only while most of the time goes to the first few real turns of each request.
 */
export class Turns {
  /** How long the second and later turns of all requests may take together. */
  maxRepeatedMs = Number.POSITIVE_INFINITY
  /** By request, within this callback of the event loop. */
  private readonly taken = new Map<number, number>()
  private turnBeganAt = 0
  private stretchBeganAt = 0
  private countedMs = 0
  private repeatedMs = 0

  /** A new callback of the event loop begins. */
  reset(now: number): void {
    if (this.taken.size > 0) this.taken.clear()
    this.turnBeganAt = this.stretchBeganAt = now
    this.countedMs = this.repeatedMs = 0
  }

  /** Call when the code of request `id` gives way to another's. */
  endsStretch(id: number, now: number): boolean {
    const turnMs = now - this.turnBeganAt
    this.turnBeganAt = now
    if (turnMs < MIN_TURN_MS) return false
    const taken = this.taken.get(id) ?? 0
    if (taken > 0) this.repeatedMs += turnMs
    if (taken === MAX_TURNS_PER_REQUEST || (taken > 0 && this.repeatedMs > this.maxRepeatedMs)) return false
    this.taken.set(id, taken + 1)
    this.countedMs += turnMs
    if (this.countedMs * 2 < now - this.stretchBeganAt) return false
    this.stretchBeganAt = now
    this.countedMs = 0
    return true
  }
}
