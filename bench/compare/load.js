import { fileURLToPath } from 'node:url'
import { execa } from 'execa'

const CHECK = fileURLToPath(new URL('check.lua', import.meta.url))
export const HELLO = ['{"hello":"world"}']

/** One run of wrk. Its `errors` are the wrong replies, the broken connections and the replies after 2 s. */
export async function loadCountingErrors(url, expected, { connections = 64, seconds }) {
  const { stdout } = await execa('wrk', [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '-s',
    CHECK,
    url,
    '--',
    ...expected,
  ])
  const result = JSON.parse(stdout.split('\n').at(-1))
  return { ...result, errors: result.wrong + result.broken + result.late }
}

/** One run of wrk. Throws unless every reply was right. */
export async function load(url, expected, settings) {
  const result = await loadCountingErrors(url, expected, settings)
  const { wrong, broken, late, errors } = result
  if (errors > 0) {
    throw new Error(`${url} gave ${wrong} wrong replies, ${broken} broken connections and ${late} replies after 2 s`)
  }
  if (result.perSecond === 0) throw new Error(`No reply from ${url} in ${settings.seconds} s`)
  return result
}
