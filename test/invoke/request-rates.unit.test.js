import { expect, test } from 'vitest'
import { RequestRates } from '../../src/invoke/request-rates.js'

const tenant = (requestsPerSecond, id = 'acme') => ({ id, quotas: { requestsPerSecond } })

/** How many of 1,000 requests that come at `now` are admitted. */
function admitted(rates, of, now) {
  let count = 0
  for (; count < 1000 && !rates.refusalOf(of, now); count++) rates.take(of, now)
  return count
}

test("the burst is one second's worth, however long the tenant has rested", () => {
  const rates = new RequestRates()
  expect([0, 500, 60_000].map((now) => admitted(rates, tenant(10), now))).toEqual([10, 5, 10])
  expect(admitted(rates, tenant(10, 'other'), 60_000)).toBe(10)
})

test('a quota below one has a burst of one, and Retry-After says when the next is admitted', () => {
  const rates = new RequestRates()
  expect(admitted(rates, tenant(0.25), 0)).toBe(1)
  expect([0, 2500].map((now) => rates.refusalOf(tenant(0.25), now).extras.retryAfterSeconds)).toEqual([4, 2])
  expect(() => rates.take(tenant(0.25), 3000)).toThrow('quotas.requestsPerSecond')
  expect(admitted(rates, tenant(0.25), 4000)).toBe(1)
})

test('a new quota holds at once, and what was spent still counts', () => {
  const rates = new RequestRates()
  const after = (perSecond, now) => {
    rates.onChanged('acme', tenant(perSecond), now)
    return admitted(rates, tenant(perSecond), now)
  }
  expect([after(10, 0), after(10, 0), after(30, 0), after(2, 0), after(2, 500)]).toEqual([10, 0, 20, 0, 1])
})

test("dropping idle tenants' state does not refill a slow quota", () => {
  const rates = new RequestRates()
  rates.take(tenant(0.01), 0)
  rates.take(tenant(1, 'other'), 50_000)
  expect(admitted(rates, tenant(0.01), 50_000)).toBe(0)
})

test('the rate is that of the last whole second, with or without a quota', () => {
  const rates = new RequestRates()
  for (const now of [100, 200, 900, 1100]) rates.take(tenant(null), now)
  expect([1500, 2500, 3500].map((now) => rates.rateOf('acme', now))).toEqual([3, 1, 0])
  expect(rates.rateOf('other', 3500)).toBe(0)
})
