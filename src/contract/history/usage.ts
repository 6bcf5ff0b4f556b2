import { type Static, Type } from '@sinclair/typebox'
import { Nullable, OneOf, Time } from '../schema.js'

export const USAGE_STEPS = ['minute', 'hour', 'day'] as const
export type UsageStep = (typeof USAGE_STEPS)[number]

/** Steps begin at whole minutes, hours and days of UTC. */
export const STEP_MS: Record<UsageStep, number> = { minute: 60_000, hour: 3_600_000, day: 86_400_000 }
export const KEPT_DAYS: Record<UsageStep, number> = { minute: 2, hour: 400, day: 400 }

export const UsageFiguresSchema = Type.Object({
  requests: Type.Integer({ description: 'HTTP requests, calls, hooks and evals' }),
  errors: Type.Integer(),
  kills: Type.Integer(),
  cpuMs: Type.Integer(),
  memoryMbSeconds: Type.Number({ description: 'Resident memory, times how long it was held' }),
  bytesOut: Type.Integer({ description: 'Of response bodies and results' }),
  p50Ms: Nullable(Type.Number()),
  p99Ms: Nullable(Type.Number()),
})

export const UsageItemSchema = Type.Object({ at: Time, ...UsageFiguresSchema.properties })

export const UsageGapSchema = Type.Object({
  from: Time,
  to: Time,
  lost: OneOf(['minutes', 'all'], 'With `minutes`, the hours and days of that time are still whole'),
})

export const UsageSchema = Type.Object({
  items: Type.Array(UsageItemSchema, { description: 'Oldest first. A step in which nothing was used is left out' }),
  next: Nullable(Type.String()),
  total: UsageFiguresSchema,
  gaps: Type.Array(UsageGapSchema, { description: 'Times for which a node could not store all that was used' }),
})

export type UsageFigures = Static<typeof UsageFiguresSchema>
export type UsageItem = Static<typeof UsageItemSchema>
export type UsageGap = Static<typeof UsageGapSchema>
export type Usage = Static<typeof UsageSchema>

export type UsageFilter = {
  /** A plugin's name, or `_eval`. */
  plugin?: string
  tenant?: string
  /** An RFC 3339 time, a date, or how long ago, such as `24h`. The step that it falls in is the first. */
  from?: string
  /** In the same forms. A step that begins at this time or later is left out. */
  to?: string
  /** `hour` unless given. */
  step?: UsageStep
}

export function startOfStep(step: UsageStep, timeMs: number): number {
  return Math.floor(timeMs / STEP_MS[step]) * STEP_MS[step]
}
