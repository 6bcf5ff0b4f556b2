/** A token bucket that remembers how much it refused. */
export class RateLimit {
  private readonly perMs: number
  private readonly burst: number
  private tokens: number
  private filledAt = performance.now()
  private refused = 0

  constructor(perSecond: number, burst: number) {
    this.perMs = perSecond / 1000
    this.burst = this.tokens = burst
  }

  take(cost = 1): boolean {
    if (this.tokens < cost || this.tokens === this.burst) {
      const now = performance.now()
      this.tokens = Math.min(this.burst, this.tokens + (now - this.filledAt) * this.perMs)
      this.filledAt = now
    }
    if (this.tokens < cost) {
      this.refused++
      return false
    }
    this.tokens -= cost
    return true
  }

  /** The number of refusals since this was last asked. */
  takeRefused(): number {
    const { refused } = this
    this.refused = 0
    return refused
  }
}
