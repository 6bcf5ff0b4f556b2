// Reads a secret's value. No message here may quote it.
import { isUtf8 } from 'node:buffer'
import { MAX_ENV_BYTES } from '../../contract/env.js'
import { CliError } from '../output/failure.js'
import { note, safe } from '../output/terminal.js'
import { wasNotUtf8 } from './arguments.js'
import { askHidden, tooLong } from './hidden-prompt.js'
import { readStdin } from './stdin.js'

const FLAG = /^(--?[a-z][a-z-]*|--[a-z][a-z-]*=.*|-V)$/s
const FLAGS_WITH_VALUE = ['--url', '--token', '--data']

/** Gives the argument if there is one, and otherwise what is piped in or entered at a prompt. */
export async function readSecretValue(key: string, argument: string | undefined): Promise<string> {
  if (argument !== undefined) {
    if (wasNotUtf8(argument)) throw notUtf8()
    return argument
  }
  const bytes = await (process.stdin.isTTY
    ? askHidden(`Value of ${safe(key)} (hidden): `)
    : readStdin(MAX_ENV_BYTES, tooLong))
  if (!isUtf8(bytes)) throw notUtf8()
  // The newline after a single line comes from `echo` or an editor. In a longer text, such as a PEM key, it belongs.
  const value = bytes.toString().replace(/^([^\n]*?)\r?\n$/, '$1')
  if (value === '') throw new CliError('USAGE', 'No value was given. To set an empty one, pass "" as the argument.')
  if (value.startsWith('\ufeff')) {
    note('warning: The value starts with a byte order mark, which is kept. To drop it, save the file without a BOM.')
  }
  return value
}

/**
 * A PEM key, and many a random token, starts with a dash and would be taken for a flag. This moves such an argument of
 * `secret set` behind `--`. One that reads like a flag stays, so that a mistyped flag never becomes a secret's value.
 */
export function protectSecretValue(args: string[]): string[] {
  if (args[0] !== 'secret' || args[1] !== 'set' || args.includes('--')) return args
  const isValue = (text: string, index: number): boolean =>
    text.startsWith('-') && !FLAG.test(text) && !FLAGS_WITH_VALUE.includes(args[index - 1] ?? '')
  const values = args.filter(isValue)
  return values.length === 0 ? args : [...args.filter((text, index) => !isValue(text, index)), '--', ...values]
}

function notUtf8(): CliError {
  const remedy = 'Convert text to UTF-8. Encode binary data, as in "base64 < FILE | bulkhead secret set NAME KEY".'
  return new CliError('USAGE', `The value is not UTF-8 text, so nothing was set. ${remedy}`)
}
