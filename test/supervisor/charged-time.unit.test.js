import { describe, expect, test } from 'vitest'
import { Turns } from '../../src/runtime/requests/turns.js'
import { StretchClock } from '../../src/supervisor/monitor/stretch-clock.js'
import { advanceDeadline } from '../../src/supervisor/requests/deadline.js'
import { Jobs } from '../../src/supervisor/requests/jobs.js'

const TICK_MS = 20

describe('with timeoutMs 1000 and blockMs 200, a request', () => {
  function outcome(tick, silentMs = () => undefined) {
    const request = { id: 5, enteredAt: 0, spentMs: 0, chargedMs: 0, crowdedMs: 0 }
    const usual = {
      elapsedMs: TICK_MS,
      excusedMs: 0,
      lastStarted: 9,
      running: 4,
      stalled: false,
      saturated: false,
      awaitsHost: false,
    }
    for (let now = TICK_MS; now <= 60_000; now += TICK_MS) {
      const verdict = advanceDeadline(
        request,
        silentMs(now),
        { ...usual, ...tick, now },
        { timeoutMs: 1000, blockMs: 200 },
      )
      if (verdict) return [verdict, now]
    }
  }

  test.each([
    ['that only waits', {}, ['late', 1000]],
    ['that holds the loop', { running: 5, stalled: true, saturated: true }, ['late', 1000]],
    ['with half a core', { excusedMs: 10 }, ['late', 2000]],
    ['with no core', { excusedMs: 20 }, ['crowded-out', 6000]],
    ['behind another', { stalled: true, saturated: true }, ['crowded-out', 6000]],
    ['among the short turns of others', { saturated: true }, ['crowded-out', 1000]],
    ['that has not started', { lastStarted: 4 }, ['crowded-out', 6000]],
    ['that waits for the host', { awaitsHost: true }, ['crowded-out', 6000]],
  ])('%s', (_title, tick, expected) => {
    expect(outcome(tick)).toEqual(expected)
  })

  test('has its whole time after a long upload, and none is charged while its caller is silent', () => {
    expect(outcome({}, (now) => (now <= 30_000 ? now % 500 : undefined))).toEqual(['late', 31_000])
    expect(outcome({}, (now) => now)).toEqual(['silent', 1000])
  })
})

test.each([
  [1, 2000],
  [0.25, 8000],
  [0.1, 9400],
])('with blockMs 2000 and %d of a core, a stretch is killed after %d ms', (share, expectedMs) => {
  const clock = new StretchClock(2000)
  let ms = 0
  for (; clock.verdict() === undefined; ms += TICK_MS) clock.advance(TICK_MS, TICK_MS * (1 - share))
  expect(ms).toBe(expectedMs)
})

test('turns end a stretch for handlers at work, and not for a flood with the odd long turn', () => {
  function stretches(turnsTaken, limit) {
    const turns = Object.assign(new Turns(), limit)
    let now = 0
    return turnsTaken.filter(([id, ms]) => {
      now += ms
      return turns.endsStretch(id, now)
    }).length
  }
  expect(stretches(Array.from({ length: 60 }, (_, id) => [id, 60]))).toBe(60)
  expect(stretches(Array.from({ length: 100 }, (_, turn) => [turn % 2, 60]))).toBe(16)
  expect(
    stretches(
      Array.from({ length: 200 }, (_, turn) => [turn % 20, 50]),
      { maxRepeatedMs: 1200 },
    ),
  ).toBe(20 + 24)
  expect(stretches(Array.from({ length: 100_000 }, (_, turn) => [turn % 2, turn % 5000 === 4999 ? 4 : 0.01]))).toBe(0)
})

test("a job is its request's work for 30 s, and jobs beyond the table's limit are still counted", () => {
  const jobs = new Jobs()
  for (let id = 1; id <= 5000; id++) jobs.start(0, id, null, 1000)
  expect([jobs.workForRequests(30_999), jobs.workForRequests(31_000)]).toEqual([true, false])
  expect(jobs.unfinished(0).count).toBe(5000)
  for (let id = 1; id <= 5000; id++) expect(jobs.end(0, id)).toBe(true)
  expect([jobs.end(0, 1), jobs.unfinished(0).count, jobs.workForRequests(0)]).toEqual([false, 0, false])
})
