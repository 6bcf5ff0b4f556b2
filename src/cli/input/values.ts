// Parsers for the values of flags and arguments that several commands take.
import { InvalidArgumentError, Option } from 'commander'
import { RESERVED_EXPORTS } from '../../contract/hooks/hook.js'
import { FUNCTION_NAME } from '../../contract/tenants/policy.js'
import { TENANT_ID } from '../../contract/tenants/tenant-id.js'
import { PAST_TIME_FORMS, pastTimeOf } from '../../util/time/parse.js'
import { parseJsonOrText } from './arguments.js'

const MAX_ITEMS = 1000

/** For a flag that takes items with commas between them, and may be repeated. */
export function listOf(parse: (item: string) => string): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, ...text.split(',').map((item) => parse(item.trim()))]
}

/** For a flag that takes one of `choices`, or several with commas between them. */
export function someOf<T extends string>(choices: readonly T[]): (text: string) => T[] {
  return (text) =>
    text.split(',').map((word) => {
      const choice = choices.find((known) => known === word)
      if (choice !== undefined) return choice
      throw new InvalidArgumentError(`Allowed choices are ${choices.join(', ')}. Put commas between several.`)
    })
}

export function tenantId(text: string): string {
  if (TENANT_ID.test(text)) return text
  throw new InvalidArgumentError(
    'The id of a tenant is 1 to 40 lower-case letters, digits and single inner hyphens, and is not "xn".',
  )
}

export function tenantFlag(description: string): Option {
  return new Option('--tenant <id>', description).argParser(tenantId)
}

export function hookName(text: string): string {
  if (FUNCTION_NAME.test(text) && !RESERVED_EXPORTS.includes(text)) return text
  throw new InvalidArgumentError(
    `A hook has the name of a JavaScript function, such as calculateDiscount, other than ${RESERVED_EXPORTS.join(', ')}.`,
  )
}

export function milliseconds(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Give a whole number of milliseconds, such as 500.')
}

export function itemCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_ITEMS) return Number(text)
  throw new InvalidArgumentError(`Give a whole number from 0 to ${MAX_ITEMS}.`)
}

/** The text goes to the host as it is, so that `15m` is by the host's clock. */
export function pastTime(text: string): string {
  if (!Number.isNaN(pastTimeOf(text, Date.now()))) return text
  throw new InvalidArgumentError(`Give ${PAST_TIME_FORMS}.`)
}

export function contextFlag(): Option {
  return new Option('--context <json>', 'for the host functions that the plugin calls; it never sees this').argParser(
    (text) => parseJsonOrText(text, '--context'),
  )
}
