import type { Exchange } from '../requests/exchange.js'
import type { TerminationResult } from '../terminate/termination.js'
import type { Instance } from './instance.js'

/** Whoever started an instance: a group, or the owner of a throwaway process. */
export interface InstanceOwner {
  /** Its processes are to have a low priority from their launch. */
  readonly startsAtLowPriority: boolean
  /** Whether it could do without one of its idle processes. */
  readonly hasSurplus: boolean
  /** Only after a recent kill for burning CPU: a pause counts towards `blockMs`, and could get honest work killed. */
  mayPause(now: number): boolean
  onReady(instance: Instance): void
  /** The instance may have room again, or has just stopped taking requests. */
  onChange(instance: Instance): void
  onAnswered(exchange: Exchange, status: number, at: number): void
  onEnded(instance: Instance, outcome: TerminationResult): void
}
