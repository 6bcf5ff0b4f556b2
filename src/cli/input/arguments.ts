import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { numbersIn, survivesParsing } from '../../util/json/numbers.js'
import { CliError } from '../output/failure.js'

const MAX_SHOWN_DIGITS = 60

export function parseCallArgument(text: string, index: number): unknown {
  return parseJsonOrText(text, `Argument ${index + 1}`)
}

/** JSON if it can be, and otherwise a string. It is refused, under the name `subject`, if it would arrive changed. */
export function parseJsonOrText(text: string, subject: string): unknown {
  if (wasNotUtf8(text)) throw new CliError('USAGE', `${subject} is not UTF-8 text. Convert it, or encode it as base64.`)
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch {
    return text
  }
  for (const { text: literal } of numbersIn(text)) {
    const number = Number(literal)
    if (survivesParsing(literal) && !Object.is(number, -0)) continue
    const shown = literal.length > MAX_SHOWN_DIGITS ? `${literal.slice(0, MAX_SHOWN_DIGITS)}...` : literal
    const quoted = typeof value === 'number' ? `'"${shown}"'` : `"${shown}"`
    const change = `has the number ${shown}, which would arrive as ${JSON.stringify(number)}`
    throw new CliError('USAGE', `${subject} ${change}. Pass it as a string, in quotes: ${quoted}`)
  }
  return value
}

/**
 * Node puts U+FFFD in place of the bytes of an argument that are not UTF-8. Only Linux shows the bytes themselves, so
 * elsewhere that character always counts as such a replacement.
 */
export function wasNotUtf8(argument: string): boolean {
  if (!argument.includes('\ufffd')) return false
  try {
    return !isUtf8(readFileSync('/proc/self/cmdline'))
  } catch {
    return true
  }
}
