import { type Static, Type } from '@sinclair/typebox'
import { CLOSED, OneOf } from './schema.js'

export const TryRequestSchema = Type.Object(
  {
    method: Type.Optional(OneOf(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'], 'GET unless given')),
    path: Type.Optional(Type.String({ maxLength: 4096, description: 'What the plugin sees, with any query' })),
    headers: Type.Optional(Type.Record(Type.String(), Type.String({ maxLength: 4096 }), { maxProperties: 50 })),
    body: Type.Optional(Type.String()),
    timeoutMs: Type.Optional(Type.Integer({ minimum: 1, maximum: 120_000, description: '30000 unless given' })),
  },
  CLOSED,
)

export const TryResultSchema = Type.Object({
  status: Type.Integer(),
  headers: Type.Record(Type.String(), Type.String()),
  body: Type.String({ description: 'Read as UTF-8' }),
  truncated: Type.Boolean({ description: 'The body was too long, too slow or broken off' }),
  durationMs: Type.Number(),
})

export type TryRequest = Static<typeof TryRequestSchema>
export type TryResult = Static<typeof TryResultSchema>
