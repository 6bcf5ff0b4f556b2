import { describe, expect, test } from 'vitest'
import { afterKill, CLEAN_RECORD, isQuarantined } from '../../src/supervisor/plugins/quarantine-policy.js'

describe('quarantine', () => {
  const afterFaults = (times, reason = 'crash') => times.reduce((r, now) => afterKill(r, reason, now), CLEAN_RECORD)
  const FAULTS = ['blocked', 'memory', 'crash', 'cpu', 'disk', 'processes', 'protocol', 'start']

  test.each(FAULTS)('begins with the fifth %s, however far apart they are', (reason) => {
    const days = [1, 2, 3, 4, 5].map((day) => day * 86_400_000)
    expect(isQuarantined(afterFaults(days.slice(0, 4), reason))).toBe(false)
    expect(isQuarantined(afterFaults(days, reason))).toBe(true)
    expect(afterFaults(days, reason).nextTestAt).toBe(days[4] + 1000)
  })

  test.each(['timeout', 'operator'])('neither counts nor forgives on %s', (reason) => {
    expect(afterKill(afterFaults([1, 2, 3, 4]), reason, 5)).toEqual({ faults: 4, delayMs: 0, nextTestAt: 0 })
  })

  test('doubles the wait with each failed trial, up to a minute', () => {
    let record = afterFaults([1, 2, 3, 4, 5])
    const waits = Array.from({ length: 7 }, () => {
      const now = record.nextTestAt
      record = afterKill(record, 'crash', now)
      return record.nextTestAt - now
    })
    expect(waits).toEqual([2000, 4000, 8000, 16_000, 32_000, 60_000, 60_000])
  })

  test('adds no wait for processes that were already running', () => {
    expect(afterFaults([1, 2, 3, 4, 5, 6, 7])).toEqual({ faults: 7, delayMs: 1000, nextTestAt: 1005 })
  })
})
