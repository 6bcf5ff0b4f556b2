import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv'
import type { FastifySchemaCompiler } from 'fastify'
import { BulkheadError, messageOf } from '../contract/errors.js'
import type { Admin } from './deps.js'

const PART_NAMES: Record<string, string> = { querystring: 'query', params: 'path' }

export function useValidation(app: Admin): void {
  app.setValidatorCompiler(lazyValidator())
  app.setSerializerCompiler(() => (data) => JSON.stringify(data))
  app.removeAllContentTypeParsers()
  // Whatever the content type says, since `curl -d` calls JSON a form.
  app.addContentTypeParser('*', { parseAs: 'string' }, async (_request: unknown, text: string) => parseJsonBody(text))
}

export function parseJsonBody(text: string): unknown {
  try {
    return text.trim() === '' ? undefined : JSON.parse(text.replace(/^\uFEFF/, ''))
  } catch (error) {
    throw new BulkheadError('INVALID_REQUEST', `The body is not valid JSON: ${messageOf(error)}`)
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
  const { additionalProperty, allowedValues } = error?.params ?? {}
  if (additionalProperty) return `${subject} has the unknown field ${JSON.stringify(additionalProperty.slice(0, 80))}.`
  if (allowedValues) return `${subject} must be one of: ${allowedValues.join(', ')}.`
  return `${subject} ${error?.message ?? 'is not valid'}.`
}
