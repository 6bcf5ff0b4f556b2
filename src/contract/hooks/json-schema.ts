import { Type } from '@sinclair/typebox'

/** How deep the arrays and objects of a hook's or a host function's data may be nested. */
export const MAX_DATA_DEPTH = 100

export type JsonSchema = Record<string, unknown> | boolean

export function JsonSchemaOf(what: string) {
  return Type.Unsafe<JsonSchema>({ type: ['object', 'boolean'], description: `A JSON Schema of ${what}` })
}
