import type { KillCause } from '../terminate/kill-cause.js'
import { MAX_STRETCH_FACTOR } from './core-wait.js'

/** A starved process may take this long to print its stack and to die. */
const KILL_MS = 600
/** A process that has had less of `blockMs` than this has hardly been given the chance to answer. */
const MIN_OWN_SHARE = 1 / 20

/** Times the one stretch of a plugin's code that is holding its event loop. */
export class StretchClock {
  /** Without the time in which the process waited for a core. */
  ownMs = 0
  private clockMs = 0
  private readonly limit: number

  constructor(blockMs: number) {
    this.limit = blockMs
  }

  restart(): void {
    this.ownMs = this.clockMs = 0
  }

  advance(elapsedMs: number, waitedMs: number): void {
    this.clockMs += elapsedMs
    this.ownMs = Math.max(0, this.ownMs + elapsedMs - waitedMs)
  }

  /** On a crowded machine a runaway could take any time to use up `blockMs`, so the clock sets a bound too. */
  verdict(): KillCause | undefined {
    const { limit, ownMs, clockMs } = this
    if (ownMs >= limit) return { reason: 'blocked', limit, observed: Math.round(ownMs) }
    const boundMs = MAX_STRETCH_FACTOR * limit - Math.min(KILL_MS, limit)
    if (clockMs < boundMs || ownMs < limit * MIN_OWN_SHARE) return undefined
    return { reason: 'blocked', limit, observed: Math.round(clockMs), ownMs: Math.round(ownMs) }
  }
}
