import type { ErrorObject } from 'ajv'
import { keysOfPointer } from './reference.js'

/** A longer key is left out and not cut, since a secret is masked only where it shows whole. */
const MAX_KEY_LENGTH = 100
const MAX_KEYS = 12
const MAX_SHOWN_CHOICES = 200

/** Names the field and the rule, as in `result.items[0].price must be number`. It quotes no value of the data. */
export function describeFault(subject: string, errors: ErrorObject[]): string {
  // When all branches of an `anyOf` fail, the one that got furthest is the likeliest to have been meant.
  const furthest = errors.reduce<ErrorObject | undefined>(
    (best, error) => (best && depthOf(best) > depthOf(error) ? best : error),
    undefined,
  )
  const keys = keysOfPointer(furthest?.instancePath ?? '')
  const { missingProperty, additionalProperty, unevaluatedProperty, allowedValues } = furthest?.params ?? {}
  const surplus = additionalProperty ?? unevaluatedProperty
  if (missingProperty !== undefined) return `${pathOf(subject, [...keys, missingProperty])} is missing`
  if (surplus !== undefined) return `${pathOf(subject, [...keys, surplus])} is not allowed`
  const choices = JSON.stringify(allowedValues ?? []).slice(1, -1)
  const rule = choices && choices.length <= MAX_SHOWN_CHOICES ? `must be one of ${choices}` : furthest?.message
  return `${pathOf(subject, keys)} ${rule ?? 'is not valid'}`
}

function depthOf({ instancePath, keyword }: ErrorObject): number {
  return instancePath.split('/').length + (keyword === 'required' ? 1 : 0)
}

function pathOf(subject: string, keys: string[]): string {
  const steps = keys.slice(0, MAX_KEYS).map((key) => {
    if (key.length > MAX_KEY_LENGTH) return '[...]'
    if (/^\d+$/.test(key)) return `[${key}]`
    return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`
  })
  return subject + steps.join('') + (keys.length > MAX_KEYS ? '[...]' : '')
}
