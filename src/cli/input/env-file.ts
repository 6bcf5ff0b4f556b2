// Reads the values of a .env file. No message here may quote any of its text.
import { isUtf8 } from 'node:buffer'
import { readHead } from '../../bundles/files.js'
import { decodeText } from '../../bundles/text.js'
import { findEnvFault } from '../../contract/env.js'
import { codeOf } from '../../contract/errors.js'
import { ENV_KEY, MB } from '../../contract/names.js'
import type { Warning } from '../../contract/status.js'
import { CliError } from '../output/failure.js'

const MAX_FILE_BYTES = 1 * MB
const MAX_WARNINGS = 10
/** An assignment, whose value is quoted and may span lines, or is plain. Or else any other line. */
const STATEMENT =
  /[ \t]*(?:(?:export[ \t]+)?(?<key>[^\s=#]+)[ \t]*=[ \t]*(?:(?<quoted>"[^"]*"|'[^']*'|`[^`]*`)(?<after>[^\n]*)|(?<plain>[^\n]*))|(?<other>[^\n]*))\n/gy

export interface EnvValues {
  values: Record<string, string>
  warnings: Warning[]
}

/** A later file overrides an earlier one. */
export function readEnvFiles(paths: string[]): EnvValues {
  const files = paths.map((path) => parseEnvFile(readText(path), path))
  const values: Record<string, string> = Object.assign({}, ...files.map((file) => file.values))
  const fault = findEnvFault(values)
  if (fault) throw new CliError('USAGE', `The environment in ${paths.join(' and ')} ${fault}.`)
  return { values, warnings: files.flatMap((file) => file.warnings) }
}

/**
 * Follows the rules of Node's `--env-file`, and warns where those drop text. `util.parseEnv` would do neither on every
 * Node: that of Node 20 takes an indented comment or a stray line for part of the next key, and none gives a line number.
 */
export function parseEnvFile(text: string, path: string): EnvValues {
  const values: Record<string, string> = {}
  const warnings: Warning[] = []
  let line = 1
  const warn = (fault: string): void => {
    if (warnings.length < MAX_WARNINGS) warnings.push({ code: 'ENV_FILE_LINE', message: `${path}:${line} ${fault}` })
  }
  for (const match of `${text.replace(/\r\n?/g, '\n')}\n`.matchAll(STATEMENT)) {
    const { key, quoted, after = '', plain = '', other = '' } = match.groups ?? {}
    if (key === undefined) {
      if (!isBlankOrComment(other)) warn('is not KEY=value, and is skipped. Put a value of several lines in quotes.')
    } else if (!ENV_KEY.test(key) || key === '__proto__') {
      warn('is skipped. A key is up to 128 letters, digits and _, and does not start with a digit.')
    } else if (quoted !== undefined) {
      values[key] = quoted.startsWith('"') ? quoted.slice(1, -1).replaceAll('\\n', '\n') : quoted.slice(1, -1)
      if (!isBlankOrComment(after))
        warn('loses the text after its closing quote. Use a kind of quote that the value lacks.')
    } else if (/^["'`]/.test(plain)) {
      values[key] = plain
      warn('has a quote that is never closed, which becomes part of the value. Close it.')
    } else if (plain.startsWith('-----BEGIN') && !plain.includes('-----END')) {
      // Its last line could pass for a key, and keys are shown.
      throw new CliError('USAGE', `${path}:${line} starts a PEM block without quotes. Put the whole block in quotes.`)
    } else {
      values[key] = plain.replace(/#.*/s, '').trimEnd()
      if (/^[^#]*[^\s#]#/.test(plain))
        warn('has a # in its value, which starts a comment. Put the value in quotes to keep it.')
    }
    line += match[0].split('\n').length - 1
  }
  return { values, warnings }
}

function isBlankOrComment(text: string): boolean {
  return /^\s*(#|$)/.test(text)
}

function readText(path: string): string {
  let bytes: Buffer
  try {
    bytes = readHead(path, MAX_FILE_BYTES + 1)
  } catch (error) {
    throw new CliError('USAGE', `Cannot read ${path} (${codeOf(error)}). Give a file of KEY=value lines.`)
  }
  if (bytes.length > MAX_FILE_BYTES)
    throw new CliError('USAGE', `${path} is over 1 MB. Give a file of KEY=value lines.`)
  const text = bytes.includes(0) ? decodeText(bytes) : withoutLegacyComments(bytes)
  if (text === undefined) throw new CliError('USAGE', `${path} is not UTF-8 or UTF-16 text. Save it as UTF-8.`)
  return text
}

/** An older encoding cannot be told for sure, and a wrong guess would change a password. In a comment it does no harm. */
function withoutLegacyComments(bytes: Buffer): string | undefined {
  const body = isUtf8(bytes) ? bytes : Buffer.from(bytes.toString('latin1').replace(/^[ \t]*#.*/gm, ''), 'latin1')
  return isUtf8(body) ? body.toString().replace(/^\ufeff/, '') : undefined
}
