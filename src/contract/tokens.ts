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
  createdAt: Time,
})

export const NewTokenSchema = Type.Object({
  ...TokenSchema.properties,
  token: Type.String({ description: 'Shown this once' }),
})

export type TokenInfo = Static<typeof TokenSchema>
export type NewToken = Static<typeof NewTokenSchema>
