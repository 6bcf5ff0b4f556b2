import { type Static, Type } from '@sinclair/typebox'
import { CLOSED, Nullable, Time } from './schema.js'

export const KvEntrySchema = Type.Object({ key: Type.String(), value: Type.Unknown(), expiresAt: Nullable(Time) })

export const KvRequestSchema = Type.Object(
  {
    value: Type.Unknown({ description: 'Any JSON' }),
    ttlMs: Type.Optional(Type.Integer({ minimum: 1, description: 'Without it, the key does not expire' })),
  },
  CLOSED,
)

export type KvEntry = Static<typeof KvEntrySchema>
