import { expect, test } from 'vitest'
import { CpuBudget } from '../../src/util/fairness/cpu-budget.js'

const HOUR_MS = 3_600_000

test('on a busy host a tenant past its share waits, for a bounded time, and no other does', () => {
  const budget = new CpuBudget(() => true)
  budget.charge('a', 1, 0)
  expect(budget.allows('a', 0)).toBe(true)
  budget.charge('a', HOUR_MS, 0)
  expect([budget.allows('a', 19_000), budget.allows('b', 19_000), budget.allows('a', 21_000)]).toEqual([
    false,
    true,
    true,
  ])
})

test('a host that is not busy charges nothing, and makes nobody wait', () => {
  let busy = false
  const budget = new CpuBudget(() => busy)
  budget.charge('a', HOUR_MS, 0)
  busy = true
  expect(budget.allows('a', 0)).toBe(true)
  budget.charge('a', HOUR_MS, 0)
  busy = false
  expect(budget.allows('a', 0)).toBe(true)
})
