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
  if (result.errors > 0 || result.perSecond === 0)
    throw new Error(`${result.errors} wrong or failed replies from ${url}`)
  return result
}

/** Warms each contender up with two runs, then runs them in turn, a different one first in each round. Gives their runs by name. */
export async function interleave(contenders, rounds) {
  const names = Object.keys(contenders)
  const runs = Object.fromEntries(names.map((name) => [name, []]))
  for (const name of [...names, ...names]) await contenders[name]()
  for (let round = 0; round < rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length]
      runs[name].push(await contenders[name]())
    }
  }
  return runs
}
