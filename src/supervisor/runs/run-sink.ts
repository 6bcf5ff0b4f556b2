import type { EventDraft } from '../../contract/events.js'
import type { UsageTotals } from '../../util/history/usage-totals.js'
import type { PluginRecorder } from '../plugins/plugin-recorder.js'
import type { EventSink, PrintedLine, RateLimitedEvent, Recorded } from '../report/event-sink.js'
import { LogTail } from './log-tail.js'

/** Passes a run's events, log lines and usage on to its plugin's, and keeps them out of the plugin's health and counters. */
export class RunSink implements EventSink {
  readonly tail = new LogTail()
  private readonly runId: string
  private readonly plugin: PluginRecorder

  constructor(runId: string, plugin: PluginRecorder) {
    this.runId = runId
    this.plugin = plugin
  }

  get deleted(): boolean {
    return this.plugin.deleted
  }

  usage(): UsageTotals {
    return this.plugin.usage()
  }

  countKill(): void {
    this.usage().kills++
  }

  record(draft: EventDraft): Recorded {
    return this.plugin.record({ ...draft, runId: this.runId })
  }

  admit(type: RateLimitedEvent): { suppressed: number } | undefined {
    return this.plugin.admit(type)
  }

  log(line: PrintedLine): void {
    this.tail.add({ at: new Date().toISOString(), level: line.level, message: line.message })
    this.plugin.log({ ...line, requestId: this.runId })
  }

  droppedLogs(lines: number): void {
    this.plugin.droppedLogs(lines)
  }
}
