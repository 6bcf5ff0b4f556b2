// Decides which of the time that a request spends in a process counts towards `limits.timeoutMs`.
import type { Limits } from '../../contract/manifest.js'
import { MAX_STRETCH_FACTOR } from '../monitor/core-wait.js'

/** A short `timeoutMs` must not make every hiccup of the network fatal to an upload. */
const MIN_SILENCE_MS = 1000

/** What a process was doing since the watchdog last looked. */
export interface Tick {
  now: number
  elapsedMs: number
  /** Of that, the time in which the process had no core, or the host was not running. */
  excusedMs: number
  lastStarted: number
  /** The request whose code ran last, or 0. */
  running: number
  /** The event loop is held. */
  stalled: boolean
  /** The event loop has had next to no rest, though it may be turning. */
  saturated: boolean
  /** The host is slow to answer one of its calls. */
  awaitsHost: boolean
}

export interface TimedRequest {
  readonly id: number
  readonly enteredAt: number
  /** Its time in the process, without the waits for its own caller. */
  spentMs: number
  /** The part of that which counts against the plugin. */
  chargedMs: number
  /** The part of that in which other requests kept the event loop saturated. */
  crowdedMs: number
}

/**
 * `silentMs` is set while the process has all of the body that the caller has sent so far. Only `late` is the plugin's
 * doing: `silent` is the caller's, and `crowded-out` that of too much load.
 */
export function advanceDeadline(
  request: TimedRequest,
  silentMs: number | undefined,
  tick: Tick,
  { timeoutMs, blockMs }: Pick<Limits, 'timeoutMs' | 'blockMs'>,
): 'late' | 'silent' | 'crowded-out' | undefined {
  if (silentMs !== undefined) return silentMs >= Math.max(timeoutMs, MIN_SILENCE_MS) ? 'silent' : undefined
  const elapsedMs = Math.min(tick.elapsedMs, tick.now - request.enteredAt)
  const behindOthers = request.id > tick.lastStarted || (tick.stalled && tick.running !== request.id)
  request.spentMs += elapsedMs
  if (!behindOthers && !tick.awaitsHost && elapsedMs > 0) {
    const chargedMs = elapsedMs * (1 - Math.min(tick.excusedMs / tick.elapsedMs, 2))
    request.chargedMs += chargedMs
    if (tick.saturated && tick.running !== request.id) request.crowdedMs += chargedMs
  }
  // A request that hangs and one that gets few turns look the same, so both end on time and neither is a kill.
  if (request.chargedMs >= timeoutMs) return request.crowdedMs * 2 > request.chargedMs ? 'crowded-out' : 'late'
  // Behind a runaway a request must be able to wait for the kill, after which it may run elsewhere.
  return request.spentMs >= MAX_STRETCH_FACTOR * (timeoutMs + blockMs) ? 'crowded-out' : undefined
}
