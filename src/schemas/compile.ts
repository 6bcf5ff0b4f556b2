// Turns an operator's JSON Schema into a function that checks a value.
import { Ajv, type Options, type ValidateFunction } from 'ajv'
import { Ajv2019 } from 'ajv/dist/2019.js'
import { Ajv2020 } from 'ajv/dist/2020.js'
import formats from 'ajv-formats'
import { messageOf } from '../contract/errors.js'
import type { JsonSchema } from '../contract/hooks/json-schema.js'
import { describeFault } from './fault.js'
import { UNIQUE_ITEMS } from './unique-items.js'

/** Gives what is wrong with the value, which it calls `subject`, or undefined if nothing is. It never throws. */
export type Check = (value: unknown, subject: string) => string | undefined

type Dialect = typeof Ajv | typeof Ajv2019 | typeof Ajv2020

const DIALECTS: Record<string, Dialect> = { 'draft/2020-12': Ajv2020, 'draft/2019-09': Ajv2019, 'draft-07': Ajv }
const DIALECT_URL = /^https?:\/\/json-schema\.org\/(.*)\/schema#?$/
/** Without `ownProperties`, every object would seem to have a `constructor`. */
const OPTIONS: Options = { strict: false, logger: false, ownProperties: true }

/** Compiling a dialect's own schema is slow, so one validator of each is kept for that alone. */
const metaValidators = new Map<Dialect, InstanceType<Dialect>>()

/** Throws an error that says what is wrong with the schema. A reference is never followed out of it. */
export function compileSchema(schema: JsonSchema): Check {
  const validate = compile(schema)
  return (value, subject) => {
    try {
      return validate(value) ? undefined : describeFault(subject, validate.errors ?? [])
    } catch (error) {
      // A schema that refers to itself can use up the stack, and so can a pattern.
      return `${subject} cannot be checked (${messageOf(error)})`
    }
  }
}

function compile(whole: JsonSchema): ValidateFunction {
  // Ajv would answer with a promise for `$async`, and so seem to accept every value.
  const { $schema, $async: _, ...schema } = typeof whole === 'boolean' ? { allOf: [whole] } : whole
  const Chosen = dialectOf(schema, $schema)
  // A validator keeps all that it has compiled, and refuses an `$id` that it has seen, so each schema has its own.
  const ajv = new Chosen({ ...OPTIONS, meta: false, validateSchema: false })
  formats.default(ajv, { keywords: false })
  return ajv.removeKeyword('uniqueItems').addKeyword(UNIQUE_ITEMS).compile(schema)
}

/** A schema that names no dialect is 2020-12, unless it is valid only as draft 7, as one with a list in `items` is. */
function dialectOf(schema: object, declared: unknown): Dialect {
  const named = Object.entries(DIALECTS).find(([name]) => name === DIALECT_URL.exec(String(declared))?.[1])?.[1]
  if (declared !== undefined && named === undefined) {
    throw new Error('its "$schema" must be that of JSON Schema 2020-12, 2019-09 or draft-07')
  }
  let fault: string | undefined
  // Draft 7 would ignore `prefixItems`, and so let through what it is there to refuse.
  const guesses = JSON.stringify(schema).includes('"prefixItems":') ? [Ajv2020] : [Ajv2020, Ajv]
  for (const Candidate of named ? [named] : guesses) {
    const meta = metaValidators.get(Candidate) ?? new Candidate(OPTIONS)
    metaValidators.set(Candidate, meta)
    if (meta.validateSchema(schema)) return Candidate
    fault ??= describeFault('schema', meta.errors?.slice(0, 1) ?? [])
  }
  throw new Error(fault)
}
