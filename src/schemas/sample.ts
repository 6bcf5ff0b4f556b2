import { resolveReference } from './reference.js'

const MAX_DEPTH = 8
const MAX_LENGTH = 20

/** A simple value for a template to start from. It fits most schemas, but not one with a `pattern` or a `format`. */
export function sampleOf(root: unknown, schema: unknown = root, depth = 0): unknown {
  if (typeof schema !== 'object' || schema === null || depth > MAX_DEPTH) return null
  const keywords = schema as Record<string, unknown>
  const inner = (part: unknown): unknown => sampleOf(root, part ?? true, depth + 1)
  const first = (key: string): unknown => (Array.isArray(keywords[key]) ? keywords[key][0] : undefined)
  const given = [keywords.const, keywords.default, first('examples'), first('enum')].find(
    (value) => value !== undefined,
  )
  if (given !== undefined) return given
  if (typeof keywords.$ref === 'string') return inner(resolveReference(keywords.$ref, root)[0])
  const count = (key: string): number => Math.min(Number(keywords[key] ?? 0), MAX_LENGTH)
  switch (first('type') ?? keywords.type ?? (keywords.properties && 'object')) {
    case 'object': {
      const properties = (keywords.properties ?? {}) as Record<string, unknown>
      return Object.fromEntries(((keywords.required ?? []) as string[]).map((key) => [key, inner(properties[key])]))
    }
    case 'array':
      return Array.from({ length: count('minItems') }, () => inner(keywords.items))
    case 'string':
      return 'x'.repeat(count('minLength'))
    case 'number':
    case 'integer':
      return numberWithin(keywords)
    case 'boolean':
      return false
    default:
      return inner(first('anyOf') ?? first('oneOf') ?? first('allOf'))
  }
}

function numberWithin({ minimum, maximum, exclusiveMinimum, exclusiveMaximum }: Record<string, unknown>): number {
  const least = Number(minimum ?? Number(exclusiveMinimum ?? Number.NEGATIVE_INFINITY) + 1)
  const most = Number(maximum ?? Number(exclusiveMaximum ?? Number.POSITIVE_INFINITY) - 1)
  return Math.min(Math.max(0, least), most)
}
