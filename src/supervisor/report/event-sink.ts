import type { BulkheadEvent, EventDraft, KillReason, LogLine } from '../../contract/events.js'
import type { UsageTotals } from '../../util/history/usage-totals.js'

export interface Recorded {
  event: BulkheadEvent
  /** Never rejects. */
  written: Promise<void>
}

export type PrintedLine = Omit<LogLine, 'at' | 'plugin' | 'node'>

export type RateLimitedEvent = 'exception' | 'firstChance' | 'denied'

/** Where a process's events, log lines and usage go: to its plugin, or to the caller of an eval or a trial load. */
export interface EventSink {
  /** The plugin is gone, though some of its processes may not be. */
  readonly deleted?: boolean
  /** Called as soon as a kill is known. Its event follows once the stack has been mapped, which reads files. */
  countKill?(reason: KillReason): void
  /** Undefined when the event is not kept. */
  record(draft: EventDraft): Recorded | undefined
  /** Whether an event of a kind that a plugin can cause at will may be recorded now, and if so how many were not. */
  admit(type: RateLimitedEvent): { suppressed: number } | undefined
  /** Gives the totals of the present minute. A trial load counts towards nobody's. */
  readonly usage?: () => UsageTotals
  log(line: PrintedLine): void
  droppedLogs(lines: number): void
}
