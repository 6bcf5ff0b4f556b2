import { type Static, Type } from '@sinclair/typebox'
import { OneOf } from '../schema.js'

/** From the worst to the best. */
export const HEALTH_STATES = ['failing', 'degraded', 'unknown', 'healthy'] as const
export type HealthState = (typeof HEALTH_STATES)[number]

export const HealthSchema = Type.Object(
  {
    state: OneOf(HEALTH_STATES),
    reason: Type.String({ description: 'It may quote what the plugin threw' }),
    requests: Type.Integer(),
    errors: Type.Integer(),
    kills: Type.Integer(),
    requestId: Type.Optional(Type.String({ description: 'The failed request that `reason` tells of' })),
    eventId: Type.Optional(Type.String({ description: 'The event that `reason` tells of' })),
  },
  { description: 'Over the last five minutes, or since `live` last moved' },
)

export type Health = Static<typeof HealthSchema>
