/**
 * Lets the contenders take turns, after `warmUps` runs of each. Gives their results by name, one a round.
 * Every second round runs backwards and every pair of rounds starts one place on, so that no contender is always
 * first, and none always runs before another.
 */
export async function interleave(contenders, rounds, warmUps = 2) {
  const names = Object.keys(contenders)
  const runs = mapValues(contenders, () => [])
  for (let run = 0; run < warmUps; run++) for (const name of names) await contenders[name]()
  for (let round = 0; round < rounds; round++) {
    const order = names.map((_, index) => names[(index + Math.floor(round / 2)) % names.length])
    for (const name of round % 2 === 0 ? order : order.reverse()) runs[name].push(await contenders[name]())
  }
  return runs
}

/** One field of each result of `interleave`. */
export function pluck(runs, key) {
  return mapValues(runs, (results) => results.map((result) => result[key]))
}

export function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]))
}
