import { fileURLToPath } from 'node:url'
import { execa } from 'execa'

const CHECK = fileURLToPath(new URL('check.lua', import.meta.url))
export const HELLO = ['{"hello":"world"}']

/** One run of wrk. Throws unless every reply was right. */
export async function load(url, expected, { connections = 64, seconds }) {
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
  const { wrong, broken, late } = result
  if (wrong + broken + late > 0) {
    throw new Error(`${url} gave ${wrong} wrong replies, ${broken} broken connections and ${late} replies after 2 s`)
  }
  if (result.perSecond === 0) throw new Error(`No reply from ${url} in ${seconds} s`)
  return result
}
