import { type Static, Type } from '@sinclair/typebox'
import { EventSchema, LogLineSchema } from '../events.js'
import { Nullable, Time } from '../schema.js'

export const REQUEST_ID = /^[A-Za-z0-9-]{1,64}$/

const Cause = {
  code: Nullable(Type.String({ description: "The code of the host's error, if the caller got one" })),
  message: Type.String({ description: 'It may quote what the plugin threw' }),
  file: Type.Optional(Type.String()),
  line: Type.Optional(Type.Integer()),
  eventId: Type.Optional(Type.String()),
}

export const FailedRequestSchema = Type.Object({
  at: Time,
  requestId: Type.String(),
  plugin: Type.String(),
  version: Type.String(),
  node: Type.String(),
  method: Type.String(),
  path: Type.String({ description: 'Without its query' }),
  status: Type.Integer(),
  ...Cause,
})

export const RequestReportSchema = Type.Object({
  requestId: Type.String(),
  plugin: Type.String(),
  failure: Nullable(FailedRequestSchema),
  logs: Type.Array(LogLineSchema, { description: 'Oldest first' }),
  events: Type.Array(EventSchema, { description: 'Those that name the request, and the kill that ended it' }),
})

export const ErrorGroupSchema = Type.Object(
  {
    count: Type.Integer(),
    firstAt: Time,
    lastAt: Time,
    version: Nullable(Type.String()),
    ...Cause,
    requestId: Type.Optional(Type.String()),
  },
  { description: 'The errors at one line of the source, or of one kind that has no line. It shows the latest of them' },
)

export type FailedRequest = Static<typeof FailedRequestSchema>
export type RequestReport = Static<typeof RequestReportSchema>
export type ErrorGroup = Static<typeof ErrorGroupSchema>
