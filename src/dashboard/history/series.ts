// Lays usage and deploys out on the steps of a chart.
import type { BulkheadEvent } from '../../contract/events.js'
import { STEP_MS, startOfStep, type UsageItem, type UsageStep } from '../../contract/history/usage.js'

export const RANGES = {
  hour: { label: 'Hour', words: 'the last hour', step: 'minute', steps: 60 },
  day: { label: 'Day', words: 'the last 24 hours', step: 'hour', steps: 24 },
  month: { label: '30 days', words: 'the last 30 days', step: 'day', steps: 30 },
} as const satisfies Record<string, { label: string; words: string; step: UsageStep; steps: number }>

export type Range = keyof typeof RANGES

export interface Point {
  at: number
  /** How much of the step has passed. */
  seconds: number
  /** Undefined if nothing was used. */
  used: UsageItem | undefined
  deploys: BulkheadEvent[]
}

export function startOfRange(range: Range, now: number): number {
  const { step, steps } = RANGES[range]
  return startOfStep(step, now) - (steps - 1) * STEP_MS[step]
}

/** One for each step of the range, oldest first. A host whose clock is ahead of the browser's still has its newest shown. */
export function pointsOf(range: Range, items: UsageItem[], deploys: BulkheadEvent[], browserNow: number): Point[] {
  const { step, steps } = RANGES[range]
  const byTime = new Map(items.map((item) => [Date.parse(item.at), item]))
  const now = Math.max(browserNow, ...byTime.keys())
  return Array.from({ length: steps }, (_, index) => {
    const at = startOfRange(range, now) + index * STEP_MS[step]
    return {
      at,
      seconds: Math.max(1000, Math.min(STEP_MS[step], now - at)) / 1000,
      used: byTime.get(at),
      deploys: deploys.filter((event) => !event.failed && startOfStep(step, Date.parse(event.at)) === at),
    }
  })
}

/** Days are those of UTC, as on a bill. Minutes and hours are in the browser's zone. */
export function stepInWords(range: Range, at: number): string {
  const date = new Date(at)
  if (range === 'month') return date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short', timeZone: 'UTC' })
  const weekday = range === 'day' ? 'short' : undefined
  return date.toLocaleTimeString('en-GB', { weekday, hour: '2-digit', minute: '2-digit' })
}
