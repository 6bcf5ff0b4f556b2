import { BulkheadError, messageOf } from '../contract/errors.js'
import type { JsonSchema } from '../contract/hooks/json-schema.js'
import { isObject } from '../util/json/object.js'
import { type Check, compileSchema } from './compile.js'

/** The keywords whose cost can grow faster than the data. A property of such a name only makes the check more careful. */
const COSTLY_KEYWORD = /"(pattern|patternProperties|format|uniqueItems|\$ref|\$dynamicRef|\$recursiveRef)":/
/** The bytes of a schema times those of a value, up to which checking it takes a millisecond or so. */
const MAX_QUICK_WORK = 2_000_000

/** One of the operator's schemas. It is compiled at its first use. `SchemaChecker` applies it to hostile data. */
export class Schema {
  readonly text: string
  private readonly isLinear: boolean
  private compiled: Check | undefined

  constructor(schema: JsonSchema) {
    this.text = JSON.stringify(schema)
    this.isLinear = !COSTLY_KEYWORD.test(this.text)
  }

  /** Takes a list too, as the schemas of a function's arguments. */
  static ofArguments(args: JsonSchema | JsonSchema[]): Schema {
    return new Schema(Array.isArray(args) ? tupleOf(args) : args)
  }

  get acceptsAll(): boolean {
    return this.text === '{}' || this.text === 'true'
  }

  /** It has no time limit. */
  get check(): Check {
    this.compiled ??= compileSchema(JSON.parse(this.text))
    return this.compiled
  }

  /** Whether no value of this size can make the check slow. */
  isQuickFor(bytes: number): boolean {
    return this.isLinear && this.text.length * bytes <= MAX_QUICK_WORK
  }

  /** `key` is where the request has this schema. */
  assertValid(key: string): void {
    try {
      void this.check
    } catch (error) {
      const detail = `"${key}" is not a JSON Schema that Bulkhead can use: ${messageOf(error).slice(0, 500)}.`
      throw new BulkheadError('INVALID_REQUEST', detail)
    }
  }
}

/** An argument must be given, unless it and all after it have a `default`. */
export function requiredArguments(schemas: JsonSchema[]): number {
  return schemas.findLastIndex((schema) => typeof schema !== 'object' || schema?.default === undefined) + 1
}

function tupleOf(schemas: JsonSchema[]): JsonSchema {
  const $defs: Record<number, JsonSchema> = {}
  // With an `$id` of its own, a schema's references still start from that schema. Ajv sees no `$id` in `prefixItems`.
  const prefixItems = schemas.map((schema, index) => {
    if (!isObject(schema) || !JSON.stringify(schema).includes('"$ref":')) return schema
    const $id = schema.$id ?? `argument-${index}`
    $defs[index] = { ...schema, $id }
    return { $ref: $id }
  })
  const counts = { minItems: requiredArguments(schemas), maxItems: schemas.length }
  return { type: 'array', ...(schemas.length > 0 && { prefixItems }), ...counts, $defs }
}
