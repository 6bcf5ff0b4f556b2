import { type Static, Type } from '@sinclair/typebox'
import { Nullable, Time } from '../schema.js'

export const MAX_SCHEDULES = 16
export const MAX_RETRIES = 10

export const ScheduleSchema = Type.Object({
  cron: Type.String({ description: 'Five fields: minute, hour, day of the month, month, day of the week' }),
  timezone: Type.String(),
  export: Type.String(),
  args: Type.Array(Type.Unknown()),
  retries: Type.Integer(),
})

export const ScheduleStatusSchema = Type.Object({
  cron: Type.String(),
  timezone: Type.String(),
  export: Type.String(),
  nextAt: Nullable(Time),
})

export type Schedule = Static<typeof ScheduleSchema>
export type ScheduleStatus = Static<typeof ScheduleStatusSchema>
/** A schedule as its author writes it. */
export type ScheduleInput = Pick<Schedule, 'cron' | 'export'> & Partial<Schedule>
