import { type EventDraft, KILL_REASONS, type KillReason, type LogLine } from '../../contract/events.js'
import type { FailedRequest } from '../../contract/history/failures.js'
import type { UsageTotals } from '../../util/history/usage-totals.js'
import { RateLimit } from '../../util/rate-limit.js'
import { PluginHealth } from '../health/plugin-health.js'
import type { MeterOwner, OpenUsage } from '../metering/request-meter.js'
import type { EventSink, PrintedLine, RateLimitedEvent, Recorded } from '../report/event-sink.js'
import type { LogBuffer } from '../report/log-buffer.js'
import { emptyCounters } from './status.js'

export interface RecorderDeps {
  node: string
  logs: LogBuffer<LogLine>
  failures: LogBuffer<FailedRequest>
  openUsage: OpenUsage
  record(draft: EventDraft): Recorded
  /** Hears of every log line. */
  onLog?(line: LogLine, tenant: string | undefined): void
}

/** Takes in all that one plugin does on this node: its events, log lines, failed requests, counters, usage and health. */
export class PluginRecorder implements EventSink, MeterOwner {
  readonly counters = emptyCounters()
  readonly health = new PluginHealth()
  deleted = false
  private readonly name: string
  private readonly deps: RecorderDeps
  /** That of its latest deployment. */
  private tenant: string | undefined
  private usageOfMinute: (() => UsageTotals) | undefined
  private readonly kills = new Map<KillReason, number>()
  private readonly eventLimits = {
    exception: new RateLimit(5, 50),
    firstChance: new RateLimit(10, 50),
    denied: new RateLimit(1, 10),
  }

  constructor(name: string, deps: RecorderDeps) {
    this.name = name
    this.deps = deps
  }

  /** In the order of `KILL_REASONS`. */
  get killCounts(): number[] {
    return KILL_REASONS.map((reason) => this.kills.get(reason) ?? 0)
  }

  setTenant(tenant: string | undefined): void {
    this.tenant = tenant
    this.usageOfMinute = this.deps.openUsage(this.name, tenant)
  }

  usage(): UsageTotals {
    this.usageOfMinute ??= this.deps.openUsage(this.name, this.tenant)
    return this.usageOfMinute()
  }

  onRequest(submittedAt: number, now: number): void {
    this.health.onRequest(submittedAt, now)
  }

  onFailure(failure: FailedRequest, submittedAt: number): void {
    failure.plugin = this.name
    failure.node = this.deps.node
    this.health.onFailure(failure, submittedAt)
    if (!this.deleted) this.deps.failures.append(failure, this.tenant)
  }

  countKill(reason: KillReason): void {
    this.counters.kills++
    this.usage().kills++
    this.kills.set(reason, (this.kills.get(reason) ?? 0) + 1)
  }

  record(draft: EventDraft): Recorded {
    const recorded = this.deps.record(draft)
    if (draft.type === 'kill' && draft.runId === undefined) this.health.onKill(recorded.event)
    return recorded
  }

  admit(type: RateLimitedEvent): { suppressed: number } | undefined {
    const limit = this.eventLimits[type]
    return limit.take() ? { suppressed: limit.takeRefused() } : undefined
  }

  log({ level, message, version, pid, requestId }: PrintedLine): void {
    const { node, logs, onLog } = this.deps
    const line = { at: new Date().toISOString(), level, message, plugin: this.name, version, pid, node, requestId }
    onLog?.(line, this.tenant)
    // Its name may already belong to a new plugin.
    if (!this.deleted) logs.append(line, this.tenant)
  }

  droppedLogs(lines: number): void {
    this.counters.droppedLogLines += lines
  }
}
