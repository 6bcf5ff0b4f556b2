import { type TSchema, type TUnsafe, Type } from '@sinclair/typebox'

/** A string enum that validators report in one message, where a union of literals gives one per member. */
export function OneOf<const T extends readonly string[]>(values: T, description?: string): TUnsafe<T[number]> {
  return Type.Unsafe<T[number]>(Type.String({ enum: [...values], ...(description ? { description } : {}) }))
}

export function Nullable<T extends TSchema>(schema: T) {
  return Type.Union([schema, Type.Null()])
}

export function PageOf<T extends TSchema>(item: T) {
  return Type.Object({ items: Type.Array(item), next: Nullable(Type.String()) })
}

export interface Page<T> {
  items: T[]
  next: string | null
}

export const Time = Type.String({ format: 'date-time' })

/** A misspelt field is refused: `plugin` for `plugins` would otherwise make a token for every plugin. */
export const CLOSED = { additionalProperties: false }
