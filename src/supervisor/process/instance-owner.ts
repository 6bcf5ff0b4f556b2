import type { Deployment } from '../deployment.js'
import type { Exchange } from '../requests/exchange.js'
import type { TerminationResult } from '../terminate/termination.js'

export interface EndedProcess extends TerminationResult {
  deployment: Deployment
  /** It got as far as loading the plugin. */
  loaded: boolean
  cpuMs: number
}

/** Whoever started an instance: a version's pool, or a `SingleUseProcess`. */
export interface InstanceOwner {
  /** Its processes are to have a low priority from their launch. */
  readonly startsAtLowPriority: boolean
  /** Whether it has no request for its idle processes. Those that `instances.min` keeps are marked on their `Place`. */
  readonly hasSurplus: boolean
  /** Only after a recent kill for burning CPU: a pause counts towards `blockMs`, and could get honest work killed. */
  mayPause(now: number): boolean
  onReady(): void
  /** The instance may have room again, or has just stopped taking requests. */
  onChange(): void
  onAnswered(exchange: Exchange, status: number, at: number): void
  onEnded(ended: EndedProcess): void
}
