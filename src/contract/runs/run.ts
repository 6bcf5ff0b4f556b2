import { type Static, Type } from '@sinclair/typebox'
import { CallArguments } from '../calls.js'
import { ProblemSchema } from '../errors.js'
import { LOG_LEVELS } from '../events.js'
import { CLOSED, Nullable, OneOf, Time } from '../schema.js'
import { MAX_RETRIES } from './schedule.js'

export const RUN_STATES = ['queued', 'running', 'succeeded', 'failed', 'cancelled', 'skipped'] as const
export type RunState = (typeof RUN_STATES)[number]

export const RUN_ID = /^[0-9a-f]{32}$/
/** Of a run's arguments, and of its result, as JSON. */
export const MAX_RUN_DATA_BYTES = 1024 * 1024

export const RunRequestSchema = Type.Object(
  {
    export: Type.String({ minLength: 1, maxLength: 200 }),
    ...CallArguments,
    at: Type.Optional(Type.String({ maxLength: 40, description: 'When it is due, as a time with its zone' })),
    retries: Type.Optional(Type.Integer({ minimum: 0, maximum: MAX_RETRIES })),
    key: Type.Optional(
      Type.String({
        minLength: 1,
        maxLength: 256,
        description: 'The same key on one plugin gives the first run again',
      }),
    ),
  },
  CLOSED,
)

export const RunErrorSchema = Type.Object({
  code: ProblemSchema.properties.code,
  message: Type.String(),
  eventId: Type.Optional(Type.String()),
  file: Type.Optional(Type.String()),
  line: Type.Optional(Type.Integer()),
  stack: Type.Optional(Type.String()),
})

export const RunLogLineSchema = Type.Object({ at: Time, level: OneOf(LOG_LEVELS), message: Type.String() })

export const AttemptSchema = Type.Object({
  startedAt: Time,
  finishedAt: Nullable(Time),
  version: Type.String(),
  node: Type.String(),
  logs: Type.Array(RunLogLineSchema, { description: 'The last lines that it printed' }),
  eventId: Nullable(Type.String({ description: 'Of the kill or the exception that ended it' })),
  error: Type.Optional(RunErrorSchema),
})

export const RunSchema = Type.Object({
  id: Type.String(),
  plugin: Type.String(),
  tenant: Nullable(Type.String()),
  export: Type.String(),
  args: Type.Array(Type.Unknown()),
  state: OneOf(RUN_STATES),
  retries: Type.Integer(),
  key: Nullable(Type.String()),
  schedule: Nullable(
    Type.Object({ cron: Type.String(), timezone: Type.String(), at: Time }, { description: 'The firing that made it' }),
  ),
  createdAt: Time,
  dueAt: Time,
  finishedAt: Nullable(Time),
  attempts: Type.Array(AttemptSchema),
  result: Type.Optional(Type.Unknown()),
  error: Type.Optional(RunErrorSchema),
  waitingFor: Type.Optional(Type.String({ description: 'What must change before this queued run can start' })),
})

export type RunRequest = Static<typeof RunRequestSchema>
export type RunError = Static<typeof RunErrorSchema>
export type RunLogLine = Static<typeof RunLogLineSchema>
export type Attempt = Static<typeof AttemptSchema>
export type Run = Static<typeof RunSchema>

export type RunFilter = { plugin?: string; tenant?: string; state?: RunState | RunState[] }

export function isFinal(state: RunState): boolean {
  return state !== 'queued' && state !== 'running'
}
