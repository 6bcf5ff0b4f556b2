import { expect, test } from 'vitest'
import { mayKeep, mayStart } from '../../src/supervisor/spawn/process-shares.js'

/** What each of `plugins` gets when, one after the other, they take all that `allows` lets them. */
function takeInTurn(plugins, allows) {
  const counts = []
  for (let all = 0; counts.length < plugins; ) {
    let own = 0
    for (; allows(own, all); all++) own++
    counts.push(own)
  }
  return counts
}

const starts = (max, first) => (own, all) =>
  all < max && mayStart({ max, free: max - all, held: own, working: own }, first || own === 0)
const keeps = (max) => (byHolder, byAll) => mayKeep({ max, byHolder, byAll })

test.each([
  [1, [1, 0, 0], 1, [0, 0, 0]],
  [2, [1, 1, 0], 1, [1, 0, 0]],
  [6, [3, 2, 1], 4, [3, 1, 1]],
  [12, [6, 3, 2], 9, [6, 3, 1]],
  [256, [128, 64, 32], 192, [128, 64, 32]],
])('under a cap of %i, busy plugins get %j, many versions %i, and leases keep %j', (max, busy, versions, kept) => {
  expect(takeInTurn(3, starts(max, false))).toEqual(busy)
  expect(takeInTurn(1, starts(max, true))).toEqual([versions])
  expect(takeInTurn(3, keeps(max))).toEqual(kept)
})

test('however many plugins keep places, one is left for requests', () => {
  for (let max = 1; max <= 64; max++) {
    expect(takeInTurn(max, keeps(max)).reduce((sum, count) => sum + count)).toBe(max - 1)
  }
})

test('from a cap of 3, a plugin that keeps all that it may can still start a process for a request', () => {
  for (let max = 3; max <= 64; max++) {
    const [held] = takeInTurn(1, keeps(max))
    expect(mayStart({ max, free: max - held, held, working: 0 }, true), `cap ${max}`).toBe(true)
  }
})
