import { type Static, Type } from '@sinclair/typebox'
import { Nullable, OneOf, Time } from './schema.js'

/** Independent of each other, except that `admin` implies them all. */
export const SCOPES = ['read', 'invoke', 'deploy', 'eval', 'admin'] as const
export type Scope = (typeof SCOPES)[number]

export const TokenSchema = Type.Object({
  id: Type.String(),
  description: Nullable(Type.String()),
  scopes: Type.Array(OneOf(SCOPES)),
  plugins: Nullable(Type.Array(Type.String(), { description: 'The only plugins that it reaches; null for all' })),
  tenant: Nullable(Type.String({ description: 'The tenant that it acts as' })),
  createdAt: Time,
  expiresAt: Nullable(Time),
})

/** The `id` of the admin token, which is not stored, and the `actor` of the events that it causes. */
export const ADMIN_ACTOR = 'admin'

export const WhoamiSchema = Type.Object({
  ...TokenSchema.properties,
  id: Type.String({ description: '`admin` for the admin token' }),
  createdAt: Nullable(Time),
  operator: Type.Boolean({ description: 'It has the scope admin and reaches every plugin' }),
  suspended: Type.Boolean({ description: 'Its tenant is suspended, so it can only read' }),
})

export const NewTokenSchema = Type.Object({
  ...TokenSchema.properties,
  token: Type.String({ description: 'Shown this once' }),
})

export type TokenInfo = Static<typeof TokenSchema>
export type Whoami = Static<typeof WhoamiSchema>
export type NewToken = Static<typeof NewTokenSchema>
