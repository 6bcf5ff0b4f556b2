// The expected times follow from the offsets in the IANA time zone database.
import { describe, expect, test } from 'vitest'
import { cronFault, isTimeZone } from '../../src/util/time/cron.js'
import { nextAttemptAt, nextDeliveryAt, receiverPauseMs, retryPauseMs } from '../../src/util/time/retry-pause.js'
import { advanceSchedule, planFrom } from '../../src/util/time/schedule-rules.js'

const MINUTE = 60_000
const HOUR = 60 * MINUTE
const HOURLY = { cron: '0 * * * *', timezone: 'UTC' }

const at = (text) => Date.parse(`${text}Z`)
const shown = (ms) => new Date(ms).toISOString().slice(0, 16)

/** The firings that a plan made at `from` gives, when a clock shows each of `readings` in turn. */
function firings(time, from, readings) {
  let plan = planFrom(time, from)
  return readings.flatMap((now) => {
    const step = advanceSchedule(time, plan, now, false)
    plan = step?.plan ?? plan
    return step?.firing ? shown(step.firing.at) : []
  })
}

const every = (stepMs, from, forMs) => Array.from({ length: forMs / stepMs }, (_, index) => from + index * stepMs)

describe('daylight saving', () => {
  test.each([
    // Berlin skips 02:00 to 03:00 at 01:00 UTC on 28 March 2027, and repeats that hour on 31 October.
    ['Europe/Berlin', '30 2 * * *', '2027-03-27T00:00', ['03-27T01:30', '03-28T01:00', '03-29T00:30']],
    ['Europe/Berlin', '30 2 * * *', '2027-10-30T00:00', ['10-30T00:30', '10-31T00:30', '11-01T01:30']],
    ['Europe/Berlin', '*/30 2 28 3 *', '2027-03-27T00:00', ['03-28T01:00']],
    ['Europe/Berlin', '0 2,3 28 3 *', '2027-03-27T00:00', ['03-28T01:00']],
    ['Europe/Berlin', '*/30 2 31 10 *', '2027-10-30T00:00', ['10-31T00:00', '10-31T00:30']],
    ['Europe/Berlin', '0 1-3 31 10 *', '2027-10-30T00:00', ['10-30T23:00', '10-31T00:00', '10-31T02:00']],
    ['America/New_York', '30 2 * * *', '2027-03-13T00:00', ['03-13T07:30', '03-14T07:00', '03-15T06:30']],
    ['America/New_York', '30 1 * * *', '2027-11-06T00:00', ['11-06T05:30', '11-07T05:30', '11-08T06:30']],
    // Its gap begins at midnight.
    ['America/Santiago', '0 0 * * *', '2027-09-04T00:00', ['09-04T04:00', '09-05T04:00', '09-06T03:00']],
    // Its gap ends at midnight.
    ['America/Nuuk', '30 23 * * *', '2027-03-27T00:00', ['03-27T01:30', '03-28T01:00', '03-29T00:30']],
    // It moves by half an hour.
    ['Australia/Lord_Howe', '15 2 * * *', '2027-10-01T00:00', ['10-01T15:45', '10-02T15:30', '10-03T15:15']],
    ['Australia/Lord_Howe', '45 1 * * *', '2027-04-02T00:00', ['04-02T14:45', '04-03T14:45', '04-04T15:15']],
  ])('%s, "%s" from %s', (timezone, cron, from, expected) => {
    const fired = firings({ cron, timezone }, at(from), every(5 * MINUTE, at(from), 72 * HOUR))
    expect(fired).toEqual(expected.map((time) => `2027-${time}`))
  })

  test.each(['2027-03-27T22:00', '2027-10-30T22:00'])('one that names no hour keeps its rhythm from %s', (from) => {
    const fired = firings(
      { cron: '*/30 * * * *', timezone: 'Europe/Berlin' },
      at(from),
      every(MINUTE, at(from), 6 * HOUR),
    )
    expect(fired).toEqual(
      every(30 * MINUTE, at(from), 6 * HOUR)
        .slice(1)
        .map(shown),
    )
  })

  test('a plan that is made between the two occurrences of a time does not fire at the second', () => {
    const time = { cron: '30 2 * * *', timezone: 'Europe/Berlin' }
    for (const now of ['00:30', '00:59', '01:00', '01:29']) {
      expect(shown(planFrom(time, at(`2027-10-31T${now}`)).nextAt)).toBe('2027-11-01T01:30')
    }
  })

  test.each([
    ['Europe/Berlin', '30 2 * * *', '2027-03-20T00:00', '2027-03-28T12:00', '2027-03-28T01:00'],
    ['Europe/Berlin', '30 2 * * *', '2027-10-20T00:00', '2027-10-31T01:45', '2027-10-31T00:30'],
    ['America/Nuuk', '30 23 * * *', '2027-03-20T00:00', '2027-03-28T12:00', '2027-03-28T01:00'],
  ])('%s, "%s", down from %s until %s, makes up for %s', (timezone, cron, from, until, expected) => {
    expect(firings({ cron, timezone }, at(from), [at(until)])).toEqual([expected])
  })
})

describe('a schedule', () => {
  const start = at('2027-01-01T00:10')

  test('is due at its time, and not a millisecond before', () => {
    const plan = planFrom(HOURLY, start)
    expect(advanceSchedule(HOURLY, plan, at('2027-01-01T01:00') - 1, false)).toBeUndefined()
    expect(advanceSchedule(HOURLY, plan, at('2027-01-01T01:00'), false)).toMatchObject({
      firing: { at: at('2027-01-01T01:00'), skipped: false },
      plan: { nextAt: at('2027-01-01T02:00') },
    })
  })

  test('is skipped while its last run is unfinished, and moves on', () => {
    expect(advanceSchedule(HOURLY, planFrom(HOURLY, start), start + HOUR, true)).toMatchObject({
      firing: { skipped: true },
      plan: { nextAt: at('2027-01-01T02:00') },
    })
  })

  test.each([
    ['2027-01-01T02:00', '2027-01-01T02:00'],
    ['2027-01-01T05:59', '2027-01-01T05:00'],
    ['2031-06-01T09:00', '2031-06-01T09:00'],
  ])('after downtime until %s fires once, for %s', (until, expected) => {
    expect(firings(HOURLY, start, [at(until), at(until) + 1000])).toEqual([expected])
  })

  test('does not fire again when the clock is set back over a firing', () => {
    const readings = [...every(MINUTE, start, 2 * HOUR), ...every(MINUTE, start, 3 * HOUR)]
    expect(firings(HOURLY, start, readings)).toEqual(['2027-01-01T01:00', '2027-01-01T02:00', '2027-01-01T03:00'])
  })

  test('does not wait for years after a clock that was far ahead has been put right', () => {
    expect(firings(HOURLY, at('2037-01-01T00:10'), every(MINUTE, start, HOUR))).toEqual(['2027-01-01T01:00'])
  })

  test.each([1000, 90_000, 2 * HOUR])('fires once for each time on two nodes whose clocks differ by %i ms', (skew) => {
    const readings = every(10_000, start, 4 * HOUR).flatMap((now) => [now, now - skew])
    expect(firings(HOURLY, start, readings)).toEqual([1, 2, 3, 4].map((hour) => `2027-01-01T0${hour}:00`))
  })
})

describe('expressions and zones', () => {
  const now = at('2027-01-01T00:00')

  test.each(['* * * * *', ' 0  2 * * MON-FRI ', '*/15 0-6,22 1 jan,jul *', '0 0 29 2 *', '0 0 * * 7'])(
    '"%s" is good',
    (cron) => {
      expect(cronFault(cron, now)).toBeUndefined()
    },
  )

  test.each([
    ['* * * * * *', /five fields/],
    ['* * * *', /five fields/],
    ['@daily', /five fields/],
    ['2030-01-01T00:00:00 * * * *', /five fields/],
    ['60 * * * *', /60/],
    ['*/0 * * * *', /./],
    ['0 0 30 2 *', /never fires/],
    ['0 0 31 4,6 *', /never fires/],
  ])('"%s" is refused', (cron, why) => {
    expect(cronFault(cron, now)).toMatch(why)
  })

  test('with both kinds of day, either fires, as in crontab(5)', () => {
    const fired = firings({ cron: '0 0 5 * MON', timezone: 'UTC' }, now, every(HOUR, now, 12 * 24 * HOUR))
    expect(fired).toEqual(['04', '05', '11'].map((day) => `2027-01-${day}T00:00`))
  })

  test('a zone is a name', () => {
    expect(['UTC', 'Asia/Kolkata', 'Mars/Olympus', '+01:00'].map(isTimeZone)).toEqual([true, true, false, false])
  })
})

describe('pauses', () => {
  test('they double from a second up to an hour', () => {
    expect([1, 2, 3, 10, 13, 2000].map(retryPauseMs)).toEqual([1000, 2000, 4000, 512_000, HOUR, HOUR])
  })

  test('a run is due again only while it has retries', () => {
    expect([1, 2, 3].map((failures) => nextAttemptAt(failures, 2, 50))).toEqual([1050, 2050, undefined])
    expect(nextAttemptAt(1, 0, 50)).toBeUndefined()
  })

  test('a delivery is tried for a day, and a clock that is set back does not end it', () => {
    expect(nextDeliveryAt(30, 0, 24 * HOUR - 1)).toBe(25 * HOUR - 1)
    expect(nextDeliveryAt(30, 0, 24 * HOUR)).toBeUndefined()
    expect(nextDeliveryAt(1, 48 * HOUR, 0)).toBe(1000)
  })

  test('a receiver is left alone only after many failures in a row', () => {
    expect([0, 7, 8, 16, 10_000].map(receiverPauseMs)).toEqual([0, 0, 1000, 2000, 30_000])
  })
})
