import { expect, test } from 'vitest'
import { HealthDamper } from '../../src/history/health-damper.js'
import { joinReports, judgeHealth } from '../../src/supervisor/health/health-rules.js'
import { HealthWindow } from '../../src/supervisor/health/health-window.js'

/** `.` is a success and `x` a failure, one each millisecond from `from`. */
function windowOf(outcomes, from = 0, window = new HealthWindow(0)) {
  for (const [index, outcome] of [...outcomes].entries()) {
    window.addRequest(from + index)
    if (outcome === 'x') window.addFailure({ at: from + index, text: `failure ${from + index}` }, false)
  }
  return window
}

const stateAt = (window, now) => judgeHealth(window.report(now, false)).state

test.each([
  ['', 'unknown'],
  ['.', 'healthy'],
  ['x', 'failing'],
  ['.x', 'failing'],
  ['..x', 'degraded'],
  [`${'.'.repeat(19)}x`, 'degraded'],
  [`${'.'.repeat(20)}x`, 'healthy'],
  [`${'.'.repeat(1000)}${'x'.repeat(9)}`, 'healthy'],
  [`${'.'.repeat(1000)}${'x.'.repeat(10)}`, 'failing'],
  [`${'x'.repeat(1000)}${'.'.repeat(10)}`, 'failing'],
  [`${'x'.repeat(1000)}${'.'.repeat(11)}`, 'degraded'],
])('the state of case %#', (outcomes, state) => {
  expect(stateAt(windowOf(outcomes), 2000)).toBe(state)
})

test('requests and kills leave the window after five minutes, and a quarantine does not', () => {
  const window = windowOf('xxx')
  window.addKill({ at: 3, text: 'a loop' }, false)
  windowOf('.', 200_000, window)
  expect([299_000, 301_000, 501_000].map((now) => stateAt(window, now))).toEqual(['failing', 'healthy', 'unknown'])
  expect(judgeHealth(window.report(900_000, true))).toMatchObject({
    state: 'failing',
    reason: expect.stringMatching(/a loop$/),
  })
})

test('the last 20 of two nodes are the newest of both, whatever their clocks say', () => {
  const failedEarlier = windowOf('x'.repeat(20), 5_000_000).report(5_001_000, false)
  const fineNow = windowOf('.'.repeat(11)).report(100, false)
  const failsNow = windowOf('x'.repeat(10)).report(20, false)
  expect(judgeHealth(joinReports(failedEarlier, fineNow))).toMatchObject({
    state: 'degraded',
    requests: 31,
    errors: 20,
  })
  expect(judgeHealth(joinReports(joinReports(failedEarlier, fineNow), failsNow))).toMatchObject({
    state: 'failing',
    reason: '10 of the last 20 requests failed. Last failure: failure 9',
  })
})

/** Reviews once a second, and gives the announcements as `second state`. */
function announcements(seconds, stateAt, movedAt = Number.POSITIVE_INFINITY) {
  const damper = new HealthDamper()
  const told = []
  let announced
  let announcedAt = 0
  for (let second = 0; second < seconds; second++) {
    const current = stateAt(second)
    const liveMoved = announced !== undefined && announcedAt < movedAt && second >= movedAt
    if (!damper.decide({ announced, current, liveMoved }, second * 1000)) continue
    told.push(`${second} ${current}`)
    announced = current === 'failing' || current === 'degraded' ? current : undefined
    announcedAt = second
  }
  return told
}

test('worse is told at once, and better once it has held for 30 s', () => {
  const story = (second) => (second < 5 ? 'degraded' : second < 10 ? 'failing' : second < 100 ? 'degraded' : 'healthy')
  expect(announcements(200, story)).toEqual(['0 degraded', '5 failing', '40 degraded', '130 healthy'])
  expect(announcements(200, (second) => (second % 2 ? 'healthy' : 'unknown'))).toEqual([])
})

test('a plugin that swings for a night gives a few events, however slowly it swings', () => {
  const swinging = (period) => announcements(8 * 3600, (second) => (second % period < 5 ? 'failing' : 'healthy'))
  expect(swinging(20)).toEqual(['0 failing'])
  expect(swinging(60)).toEqual(['0 failing', '35 healthy', '60 failing'])
  expect(swinging(900).length).toBeLessThan(10)
})

test('a deploy that mends a plugin is told at its first success', () => {
  const story = (second) => (second < 10 ? 'failing' : second < 13 ? 'unknown' : 'healthy')
  expect(announcements(100, story, 10)).toEqual(['0 failing', '13 healthy'])
})
