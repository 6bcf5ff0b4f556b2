import { isUtf8 } from 'node:buffer'
import type { Static, TSchema } from '@sinclair/typebox'
import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv'
import type { FastifySchemaCompiler } from 'fastify'
import { BulkheadError, messageOf } from '../contract/errors.js'
import { REQUEST_ID } from '../contract/history/failures.js'
import { ENV_KEY, PLUGIN_NAME } from '../contract/names.js'
import { FUNCTION_NAME, PACKAGE_PATTERN } from '../contract/tenants/policy.js'
import { TENANT_ID } from '../contract/tenants/tenant-id.js'
import { numbersIn, survivesParsing } from '../util/json/numbers.js'
import type { Admin } from './deps.js'

const PART_NAMES: Record<string, string> = { querystring: 'query', params: 'path' }
/** A number can change by more than a rounded fraction only if it has 16 digits or a long exponent. */
const LONG_NUMBER = /\d{16}|\de[+-]?\d{3}/i

export function useValidation(app: Admin): void {
  app.setValidatorCompiler(lazyValidator())
  app.setSerializerCompiler(() => (data) => JSON.stringify(data))
  app.removeAllContentTypeParsers()
  // Whatever the content type says, since `curl -d` calls JSON a form.
  app.addContentTypeParser('*', { parseAs: 'buffer' }, async (_request: unknown, body: Buffer) => parseJsonBody(body))
}

/** A body may hold a secret, so no error here quotes any of it. */
function parseJsonBody(body: Buffer): unknown {
  if (!isUtf8(body)) {
    throw new BulkheadError('INVALID_REQUEST', 'The body is not UTF-8. Convert it, and encode binary values as base64.')
  }
  const text = body.toString().replace(/^\uFEFF/, '')
  if (text.trim() === '') return undefined
  const value = parseJson(text)
  for (const { text: literal, position } of LONG_NUMBER.test(text) ? numbersIn(text) : []) {
    if (isKept(literal)) continue
    const detail = `JavaScript cannot hold the number at position ${position} of the body. Send it as a string.`
    throw new BulkheadError('INVALID_REQUEST', detail)
  }
  return value
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    const [place = ''] = / at position \d+(?=( \(line \d+ column \d+\))?$)/.exec(messageOf(error)) ?? []
    const remedy = 'Put each string in double quotes, and write a line break in one as \\n.'
    throw new BulkheadError('INVALID_REQUEST', `The body is not valid JSON${place}. ${remedy}`)
  }
}

/** A fraction may be rounded, since many languages write one with more digits than it has. A whole number may not. */
function isKept(literal: string): boolean {
  const value = Number(literal)
  if (Number.isSafeInteger(value) && value !== 0) return true
  if (value === 0 || !Number.isFinite(value)) return survivesParsing(literal)
  return /[.e]/i.test(literal) || survivesParsing(literal) || BigInt(literal) === BigInt(value)
}

/** For a body that does not come over HTTP. The function that this gives throws as the route would refuse. */
export function bodyChecker<T extends TSchema>(schema: T, part = 'body'): (body: unknown) => Static<T> {
  let validate: ValidateFunction | undefined
  return (body) => {
    validate ??= new Ajv({ strict: false, meta: false, validateSchema: false }).compile(schema)
    if (validate(body)) return body
    throw new BulkheadError('INVALID_REQUEST', explain(part, validate.errors?.[0]))
  }
}

/** Compiles each schema on first use, which keeps it out of start-up. Only text from the URL is coerced. */
function lazyValidator(): FastifySchemaCompiler<object> {
  const exact = new Ajv({ useDefaults: true, strict: false })
  const coercing = new Ajv({ useDefaults: true, strict: false, coerceTypes: true })
  return ({ schema, httpPart = 'body' }) => {
    let validate: ValidateFunction | undefined
    return (input: unknown) => {
      validate ??= (httpPart === 'body' ? exact : coercing).compile(schema)
      const value = input ?? {}
      if (validate(value)) return { value }
      return {
        error: new BulkheadError('INVALID_REQUEST', explain(PART_NAMES[httpPart] ?? httpPart, validate.errors?.[0])),
      }
    }
  }
}

function explain(part: string, error: ErrorObject | undefined): string {
  const field = error?.instancePath.slice(1, 200).replaceAll('/', '.')
  const subject = field ? `${JSON.stringify(field)} in the ${part}` : `The ${part}`
  const { additionalProperty, allowedValues, pattern } = error?.params ?? {}
  if (additionalProperty) return `${subject} has the unknown field ${JSON.stringify(additionalProperty.slice(0, 80))}.`
  if (allowedValues) return `${subject} must be one of: ${allowedValues.map(String).join(', ')}.`
  if (pattern) return `${subject} must be ${describePattern(pattern)}.`
  return `${subject} ${error?.message ?? 'is not valid'}.`
}

/** A regular expression tells most callers nothing. */
function describePattern(pattern: string): string {
  const name = "a plugin's name: 1 to 63 lower-case letters, digits and inner hyphens, such as my-plugin"
  if (pattern.startsWith(PLUGIN_NAME.source)) return name
  if (pattern.startsWith(PLUGIN_NAME.source.slice(0, -1)))
    return `${name}. A version, a range or an alias may follow an @`
  if (pattern === TENANT_ID.source)
    return "a tenant's id: 1 to 40 lower-case letters, digits and single inner hyphens, such as acme, and not xn"
  if (pattern === PACKAGE_PATTERN.source) return "a package's name, which may end in *, such as @acme/*"
  if (pattern === FUNCTION_NAME.source) return "a function's name, such as calculateDiscount"
  if (pattern === REQUEST_ID.source) return "a request's id, as a response's X-Request-Id header gave it"
  if (pattern === ENV_KEY.source) return 'up to 128 letters, digits and _, and not start with a digit'
  return 'a value that an earlier answer gave, such as an "id" or the "next" of a page, unchanged'
}
