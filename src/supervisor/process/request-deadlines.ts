import { BulkheadError } from '../../contract/errors.js'
import type { Limits } from '../../contract/manifest.js'
import { MAX_STRETCH_FACTOR } from '../monitor/core-wait.js'
import type { Interval, ResourceMonitor } from '../monitor/resource-monitor.js'
import { advanceDeadline, type Tick } from '../requests/deadline.js'
import type { Exchange } from '../requests/exchange.js'
import type { KillDecision } from '../terminate/exit-cause.js'
import type { KillCause } from '../terminate/kill-cause.js'

export interface TimedOut {
  exchange: Exchange
  cause: KillCause
}

/**
 * Moves on the deadline of each request in a process, and gives those that the plugin is late with. Any other request
 * that has run out of time is ended here, with no kill.
 */
export function checkRequestDeadlines(
  exchanges: Exchange[],
  monitor: ResourceMonitor,
  limits: Limits,
  { now, awaitsHost }: { now: number; awaitsHost(exchangeId: number): boolean },
): TimedOut[] {
  const { lastStarted, running } = monitor.marker
  const stalled = monitor.isStalled(now)
  const tick: Tick = { now, ...monitor.interval, lastStarted, running, stalled, awaitsHost: false }
  const timedOut: TimedOut[] = []
  for (const exchange of exchanges) {
    // A stream has no deadline, unless it may be going to a caller that is not there: then its silences have one.
    if (exchange.inflow && (!exchange.caller || exchange.inflow.backlogged)) continue
    tick.awaitsHost = awaitsHost(exchange.id)
    const verdict = advanceDeadline(exchange, exchange.body?.silentMs?.(now), tick, limits)
    if (verdict === undefined) continue
    if (verdict === 'silent') {
      const detail = 'The rest of the request body did not arrive in time. Send it again, without long pauses.'
      exchange.fail(new BulkheadError('REQUEST_TIMEOUT', detail))
    } else if (exchange.caller) {
      exchange.drop()
    } else if (verdict === 'crowded-out') {
      const detail = `The plugin's process was too busy to finish this request in ${Math.round(exchange.spentMs)} ms. Send less at a time, or lower instances.concurrency.`
      exchange.fail(new BulkheadError('PLUGIN_TIMEOUT', detail))
    } else {
      const observed = Math.round(exchange.spentMs)
      const stillRunning = stalled && running === exchange.id
      timedOut.push({ exchange, cause: { reason: 'timeout', limit: limits.timeoutMs, observed, stillRunning } })
    }
  }
  return timedOut
}

/** Moves on the time of a background run, all of which counts but for its waits for a core. Gives its kill, once that is due. */
export function checkRunDeadline(
  call: Exchange,
  interval: Interval,
  limit: number,
  now: number,
): KillDecision | undefined {
  const elapsedMs = Math.min(interval.elapsedMs, now - call.enteredAt)
  call.spentMs += elapsedMs
  call.chargedMs = Math.max(0, call.chargedMs + elapsedMs - interval.excusedMs)
  if (call.chargedMs < limit && call.spentMs < MAX_STRETCH_FACTOR * limit) return undefined
  const cause: KillCause = { reason: 'timeout', limit, observed: Math.round(call.spentMs), ofRun: true }
  return { cause, culprit: call.id, stuck: true }
}
