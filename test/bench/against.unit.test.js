import { beforeEach, expect, test, vi } from 'vitest'
import { compareBuilds, printComparison } from '../../bench/compare/against.js'
import { interleave } from '../../bench/compare/rounds.js'
import { chanceOfRise, judge } from '../../bench/compare/verdict.js'

const SETTINGS = { builds: [{ name: 'ours' }, { name: 'theirs' }], peers: true, rounds: 8 }
const TRIALS = 1000

beforeEach(() => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  return () => log.mockRestore()
})

test('the signed-rank test counts the ways in which signs could fall', () => {
  expect(chanceOfRise([1, 2, 3, 4, 5])).toBe(1 / 32)
  expect(chanceOfRise([-1, 2, 3, 4, 5, 0])).toBe(2 / 32)
  expect(chanceOfRise([1, 2, -3, 4, 5])).toBe(5 / 32)
  expect(chanceOfRise([-1, -2, -3])).toBe(1)
})

test.each([
  ['worse', 'a lower rate', [80, 81, 79, 82, 78], true],
  ['better', 'a shorter time', [80, 81, 79, 82, 78], false],
  ['worse', 'a longer time', [120, 121, 119, 122, 118], false],
  ['same', 'a steady difference within the tolerance', [97, 96, 97, 98, 96], true],
  ['same', 'rounds that disagree', [80, 130, 79, 125, 78], true],
  ['unknown', 'four rounds', [10, 10, 10, 10], true],
])('the outcome is %s for %s', (outcome, _case, ours, higherIsBetter) => {
  expect(judge({ ours, theirs: ours.map(() => 100), higherIsBetter }, 0.05).outcome).toBe(outcome)
})

test('on a noisy machine, equal builds are almost never a loss and one that is 20% slower almost always is', async () => {
  expect(await shareOfLosses(1)).toBeLessThanOrEqual(0.003)
  expect(await shareOfLosses(0.8)).toBeGreaterThanOrEqual(0.9)
})

test('each of two contenders runs before the other in half of the rounds, whoever else takes part', async () => {
  for (const names of ['ab', 'abc', 'abcde']) {
    let turn = 0
    const { a, b } = await interleave(Object.fromEntries([...names].map((name) => [name, () => turn++])), 8)
    expect(a.filter((at, round) => at < b[round])).toHaveLength(4)
  }
})

/** The runs of one process span a third, and each process keeps up to 3% of luck for its life. */
async function shareOfLosses(speed) {
  let seed = 1
  const within = (spread) => {
    seed = (seed * 48_271) % 2_147_483_647
    return 1 + spread * ((2 * seed) / 2_147_483_647 - 1)
  }
  const runsAround = (level, rounds) => Array.from({ length: rounds }, () => level * within(1 / 6))
  const measure = ({ rounds }) => {
    const runs = { ours: runsAround(speed * within(0.03), rounds), theirs: runsAround(within(0.03), rounds) }
    return [{ label: 'throughput', unit: 'requests/s', higherIsBetter: true, runs }]
  }
  const rows = []
  for (let trial = 0; trial < TRIALS; trial++) rows.push(...(await compareBuilds(measure, SETTINGS)))
  return printComparison({ json: rows }, SETTINGS.builds) / TRIALS
}
