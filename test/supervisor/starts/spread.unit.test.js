import { expect, test } from 'vitest'
import { Spread } from '../../../src/supervisor/plugins/spread.js'

const STEP_MS = 250

/** Gives `look(...shares)`, which lets one step pass in which each process ran for that share of the time. */
function watch({ base = 1, mayGrow = true, inFlight = 8, responses = 1 } = {}) {
  const spread = new Spread()
  const processes = []
  let now = 10_000
  return (...shares) => {
    now += STEP_MS
    const loads = shares.map((share, index) => {
      processes[index] ??= { ranMs: 0, responses: 0, inFlight }
      processes[index].ranMs += share * STEP_MS
      processes[index].responses += responses
      return [processes[index], { ...processes[index] }]
    })
    spread.update(now, new Map(loads), base, () => mayGrow)
    return spread.extra
  }
}
const repeat = (count, look) => Array.from({ length: count }, look)

test('one process is added at a time, and only while all are saturated', () => {
  const look = watch()
  expect([look(1), look(1), look(1), look(1, 1), look(1, 0.8), look(0.9, 0.9)]).toEqual([0, 1, 1, 1, 1, 2])
})

test.each([
  ['has time to spare, or no core to itself', {}, 0.8],
  ['has one request at a time', { inFlight: 1 }, 1],
  ['is stuck', { responses: 0 }, 1],
  ['may not have another', { mayGrow: false }, 1],
])('none is added for a process that %s', (_, settings, share) => {
  const look = watch(settings)
  expect(repeat(8, () => look(share))).toEqual(Array(8).fill(0))
})

test('the processes of instances.min must all be saturated first', () => {
  const look = watch({ base: 2 })
  expect([look(1, 1), look(1, 0.5), look(1, 1)]).toEqual([0, 0, 1])
})

test('it stays for as long as one process would have much to do, and for 3 s after that', () => {
  const look = watch()
  repeat(2, () => look(1))
  expect(repeat(40, () => look(0.65, 0))).toEqual(Array(40).fill(1))
  expect(repeat(13, () => look(0.25, 0.25))).toEqual([...Array(11).fill(1), 0, 0])
})
