import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { codeOf, messageOf } from '../../contract/errors.js'
import { CliError } from '../output/failure.js'
import { parseJsonOrText } from './arguments.js'

/** `-` stands for standard input. It takes UTF-16 too, which is what PowerShell's `>` writes. */
export function readJsonFile(path: string): unknown {
  const name = path === '-' ? 'Standard input' : path
  let bytes: Buffer
  try {
    bytes = readFileSync(path === '-' ? 0 : path)
  } catch (error) {
    throw new CliError('USAGE', `Cannot read ${path} (${codeOf(error)}). Give a JSON file, or - for standard input.`)
  }
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe
  if (!isUtf16 && !isUtf8(bytes)) throw new CliError('USAGE', `${name} is not UTF-8 text. Save it as UTF-8.`)
  return parseJson(new TextDecoder(isUtf16 ? 'utf-16le' : 'utf-8').decode(bytes), name)
}

/** As `parseJsonOrText`, where text is a mistake. */
export function parseJson(text: string, subject: string): unknown {
  try {
    JSON.parse(text)
  } catch (error) {
    throw new CliError('USAGE', `${subject} is not valid JSON: ${messageOf(error)}`)
  }
  return parseJsonOrText(text, subject)
}
