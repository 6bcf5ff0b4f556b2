import { afterEach, describe, expect, test, vi } from 'vitest'
import { evensOut, fitsQuota, mayWait, mostKept, turnMs } from '../../../src/supervisor/tenants/quota-rules.js'
import { simulateHost } from './simulated-host.js'

const times = (length, call) => Array.from({ length }, (_, n) => call(n))

afterEach(() => vi.unstubAllGlobals())

test('the rules', () => {
  expect([2, 3].map((held) => fitsQuota(3, held, 'eval'))).toEqual([true, false])
  expect([1, 2].map((held) => fitsQuota(3, held, 'trial'))).toEqual([true, false])
  expect([mostKept(1, 256), mostKept(8, 256), mostKept(8, 4)]).toEqual([0, 7, 2])
  expect([turnMs(8, 1), turnMs(1, 20)]).toEqual([1000, 100])
  expect([evensOut(1, 2), evensOut(1, 3)]).toEqual([false, true])
  expect([0, 1].map((byPlugin) => mayWait({ byTenant: 256, byPlugin, room: 4000 }))).toEqual([true, false])
  expect([9, 10].map((byTenant) => mayWait({ byTenant, byPlugin: 0, room: 10 }))).toEqual([true, false])
})

describe('at the quota', () => {
  test.each([
    [1, 20, 256],
    [2, 6, 256],
    [8, 20, 256],
    [100, 12, 4],
  ])('with a quota of %i, each of %i busy plugins is served in turn under a cap of %i', (quota, count, max) => {
    const host = simulateHost(max, { acme: quota })
    const plugins = times(count, () => host.add('acme', { wanted: 4 }))
    host.run(30_000)
    expect(host.longestWaitMs(plugins)).toBeLessThan(10_000)
  })

  test('a plugin that has most of the places shares them with one that needs more', () => {
    const host = simulateHost(256, { acme: 6 })
    const first = host.add('acme', { wanted: 6 })
    host.run(1000)
    const second = host.add('acme', { wanted: 6 })
    host.run(10_000)
    expect([first, second].map(({ places }) => places.filter(({ stage }) => stage === 'held').length)).toEqual([3, 3])
  })

  test('a process that is slow to finish does not hold up the turns of the others', () => {
    const host = simulateHost(256, { acme: 2 })
    host.add('acme', { requestMs: 60_000 })
    const others = times(3, () => host.add('acme'))
    host.run(30_000)
    expect(host.longestWaitMs(others)).toBeLessThan(5000)
  })

  test('an eval that gets no place is told of the quota', async () => {
    const host = simulateHost(256, { acme: 1 })
    host.add('acme', { streams: true })
    host.run(3000)
    const evals = host.add('acme', { purpose: 'eval' })
    host.run(10_100)
    await Promise.resolve()
    expect(evals.refusals).toMatchObject([{ code: 'OVERLOADED', message: expect.stringContaining('processes is 1') }])
  })
})

describe("under the host's cap", () => {
  test.each([1, 2, 4, 12])("of %i, a tenant with many busy plugins starves nobody else's", (max) => {
    const host = simulateHost(max, { greedy: 1000, also: 1000, small: 8 })
    for (const tenant of ['greedy', 'also']) times(20, () => host.add(tenant, { wanted: 4, min: 4 }))
    host.run(5000)
    const others = [host.add('small'), host.add('small'), host.add(undefined)]
    host.run(20_000)
    expect(host.longestWaitMs(others)).toBeLessThan(10_000)
  })

  test('a tenant whose one process has a stream gets another from the tenant that has most', () => {
    const host = simulateHost(4, { greedy: 8, small: 8 })
    times(3, () => host.add('greedy'))
    host.add('small', { streams: true })
    host.run(3000)
    const second = host.add('small')
    host.run(5000)
    expect(host.longestWaitMs([second])).toBeLessThan(2000)
  })

  test("one tenant's waiting starts are bounded, and leave the line open", () => {
    const { cap } = simulateHost(4, { flood: 1000, other: 8 })
    const ask = (tenant, plugin) => {
      const place = cap.ask({ plugin, tenant, version: {}, purpose: 'requests', singleUse: false })
      place.granted.catch(() => {})
      return place
    }
    const flood = times(600, (n) => ask('flood', `flood--${n}`))
    expect(flood.filter(({ waiting }) => waiting)).toHaveLength(512)
    expect([ask('other', 'other--a').stage, ask('other', 'other--b').stage]).toEqual(['held', 'admitted'])
  })

  test("slow trial loads hold up nobody else's for long, and a tenant has one beyond the cap", () => {
    const host = simulateHost(1, { slow: 8, quick: 8 })
    host.add(undefined, { streams: true })
    host.run(1000)
    host.add('slow', { purpose: 'trial', wanted: 3, loadMs: 60_000 })
    host.run(1000)
    const others = [host.add('quick', { purpose: 'trial' }), host.add(undefined, { purpose: 'trial' })]
    host.run(10_000)
    expect(host.longestWaitMs(others)).toBeLessThan(3000)
    expect(host.granted('slow')).toHaveLength(1)
  })

  test('no refusal of a tenant gives a figure or a flag of the host', async () => {
    const host = simulateHost(4, { greedy: 8, late: 8 })
    times(3, () => host.add('greedy', { streams: true }))
    host.add(undefined, { streams: true })
    host.run(3000)
    const refused = [host.add('greedy'), host.add('late'), host.add('late', { purpose: 'eval' })]
    host.run(10_100)
    await Promise.resolve()
    const errors = [...refused.flatMap(({ refusals }) => refusals), host.cap.refusalOfObject({ tenant: 'late' })]
    expect(errors.map(({ message }) => /\d|--/.test(message))).toEqual([false, false, false, false])
  })
})

test.each(times(25, (n) => n + 1))('seed %i: whatever happens, the cap and the quotas hold', (seed) => {
  let state = seed * 7919
  const below = (bound) => {
    state = (state * 48271) % 2147483647
    return state % bound
  }
  const max = 1 + below(12)
  const quotas = { a: 1 + below(4), b: 1 + below(16) }
  const host = simulateHost(max, quotas)
  const purposes = ['requests', 'requests', 'requests', 'eval', 'trial']
  times(12, () => host.add(['a', 'b', undefined][below(3)], { purpose: purposes[below(5)], loadMs: below(1500) }))
  /** What a tenant may still have while it comes down to its quota. */
  const allowed = { ...quotas }
  const used = (tenant) => host.granted(tenant).filter(({ exceedsQuota }) => !exceedsQuota)
  const broken = new Set()
  const demand = (rule, holds) => holds || broken.add(rule)

  function checkRules() {
    const all = host.granted()
    demand('the cap', all.filter(({ stage }) => stage === 'held').length <= max)
    demand(
      'only trial loads exceed',
      all.every(({ stage, claim }) => stage === 'held' || claim.purpose === 'trial'),
    )
    for (const [tenant, quota] of Object.entries(quotas)) {
      const own = host.granted(tenant)
      const beyond = own.filter(({ exceedsQuota }) => exceedsQuota)
      demand('the quota', used(tenant).length <= allowed[tenant])
      allowed[tenant] = Math.max(quota, used(tenant).length)
      demand('one trial load beyond it', beyond.length <= 1 && beyond.every(({ claim }) => claim.purpose === 'trial'))
      demand('a place for requests', own.filter(({ kept }) => kept).length < quota)
      demand('its share', own.filter(({ stage }) => stage === 'held').length <= Math.max(1, 0.75 * max))
      demand('its count', host.cap.countOf(tenant) === own.filter(({ instance }) => instance).length)
    }
  }

  for (let step = 0; step < 60; step++) {
    const plugin = host.plugins[below(12)]
    const servesRequests = plugin.claim.purpose === 'requests'
    const ready = plugin.places.find(({ instance }) => instance?.phase === 'ready')
    const tenant = ['a', 'b'][below(2)]
    const actions = [
      () => Object.assign(plugin, { wanted: below(5) }),
      () => Object.assign(plugin, { min: servesRequests ? below(4) : 0 }),
      () => ready && host.cap.mayKeep(plugin.claim) && Object.assign(ready.instance, { holdsObjects: true }),
      () => ready?.instance.abandon(),
      () => {
        quotas[tenant] = 1 + below(8)
        allowed[tenant] = Math.max(quotas[tenant], used(tenant).length)
        host.cap.quotaChanged(tenant)
      },
    ]
    actions[below(actions.length)]()
    host.run(20 + below(500), checkRules)
  }
  host.run(3000, checkRules)
  expect([...broken]).toEqual([])
  expect(allowed).toEqual(quotas)
})
