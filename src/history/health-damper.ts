// When a change of health is worth an event. These rules do no I/O and read no clock.
import type { HealthState } from '../contract/history/health.js'

const SEVERITY: Record<HealthState, number> = { failing: 2, degraded: 1, unknown: 0, healthy: 0 }
const FIRST_HOLD_MS = 30_000
const HOLD_GROWTH = 4
const MAX_HOLD_MS = 1_800_000
/** Trouble that comes back within this time of a recovery is the same trouble. */
const RELAPSE_MS = 1_800_000

export interface HealthReading {
  /** What the last event told; undefined if that was no trouble. */
  announced: HealthState | undefined
  current: HealthState
  /** `live` has moved since that event. */
  liveMoved: boolean
}

/** For one plugin. Worse is told at once, and better only once it has held: the longer, the more often it did not last. */
export class HealthDamper {
  private severity = 0
  private holdMs = FIRST_HOLD_MS
  private betterSince: number | undefined
  private improvedAt = Number.NEGATIVE_INFINITY

  /** Whether `current` is to be announced now. */
  decide({ announced = 'healthy', current, liveMoved }: HealthReading, now: number): boolean {
    this.follow(SEVERITY[announced], now)
    if (SEVERITY[current] >= this.severity) {
      this.betterSince = undefined
      return SEVERITY[current] > this.severity
    }
    this.betterSince ??= now
    // Whoever has just deployed a fix is waiting to hear that it works.
    if (liveMoved) this.holdMs = FIRST_HOLD_MS
    return (liveMoved && current === 'healthy') || now - this.betterSince >= this.holdMs
  }

  /** It remembers nothing that a new one would not. */
  isSettled(now: number): boolean {
    return this.severity === 0 && now - this.improvedAt > RELAPSE_MS
  }

  /** Takes in an announcement, which any node may have made. */
  private follow(severity: number, now: number): void {
    if (severity === this.severity) return
    if (severity < this.severity) this.improvedAt = now
    else if (now - this.improvedAt > RELAPSE_MS) this.holdMs = FIRST_HOLD_MS
    else this.holdMs = Math.min(HOLD_GROWTH * this.holdMs, MAX_HOLD_MS)
    this.severity = severity
    this.betterSince = undefined
  }
}
