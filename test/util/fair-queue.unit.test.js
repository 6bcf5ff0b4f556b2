import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { FairQueue } from '../../src/util/fairness/fair-queue.js'

const queueOf = (eachTenant, allTenants, mayStart) => new FairQueue({ what: 'jobs', eachTenant, allTenants, mayStart })

test('tenants are served in turn, however many one of them has in line', async () => {
  const queue = queueOf({ places: 1, waiting: 10 }, { places: 1, waiting: 100 })
  const order = []
  const run = async (tenant) => {
    const release = await queue.take(tenant)
    order.push(tenant)
    await setImmediate()
    release()
  }
  await Promise.all([...'aaaaabbc'].map(run))
  expect(order.join('')).toBe('abcabaaa')
})

test("a full line refuses only its own tenant, with that tenant's own count, and one that leaves makes room", async () => {
  const queue = queueOf({ places: 1, waiting: 1 }, { places: 2, waiting: 100 })
  const release = await queue.take('a')
  const caller = new AbortController()
  const left = queue.take('a', caller.signal)
  await expect(queue.take('a')).rejects.toThrow('"a" already has 2 jobs')
  await queue.take('b')
  caller.abort(new Error('left'))
  await expect(left).rejects.toThrow('left')
  const next = queue.take('a')
  release()
  release()
  await next
  expect(() => queue.takeNow('c')).toThrow(/^The host has no room for more jobs\. Try again shortly\.$/)
})

test('when the lines of all are full, a tenant that has none still gets into line', async () => {
  const queue = queueOf({ places: 1, waiting: 10 }, { places: 1, waiting: 1 })
  const release = await queue.take('a')
  void queue.take('a')
  await expect(queue.take('a')).rejects.toMatchObject({ code: 'OVERLOADED' })
  const newcomer = queue.take('b')
  release()
  await expect(newcomer).resolves.toBeTypeOf('function')
})

test('a tenant that may not start holds no place, and starts once it may', async () => {
  let held = 'a'
  const queue = queueOf({ places: 1, waiting: 1 }, { places: 1, waiting: 1 }, (tenant) => tenant !== held)
  const waiting = queue.take('a')
  const release = await queue.take('b')
  release()
  expect(await Promise.race([waiting, setImmediate('waits')])).toBe('waits')
  held = undefined
  await expect(waiting).resolves.toBeTypeOf('function')
})

test('under seeded takes, aborts and releases no bound is passed, and no place is lost', async () => {
  let seed = 14
  const random = (below) => {
    seed = (seed * 48271) % 2147483647
    return seed % below
  }
  const queue = queueOf({ places: 2, waiting: 3 }, { places: 5, waiting: 8 })
  const running = []
  const callers = []
  for (let step = 0; step < 2000; step++) {
    const tenant = `t${random(4)}`
    const caller = new AbortController()
    callers.push(caller)
    queue.take(tenant, caller.signal).then(
      (release) => running.push({ tenant, release }),
      () => {},
    )
    if (random(3) === 0) callers.at(-1 - random(8))?.abort()
    if (random(3) > 0) running.splice(random(5), 1)[0]?.release()
    await setImmediate()
    expect(running.length).toBeLessThanOrEqual(5)
    expect(running.filter((job) => job.tenant === tenant).length).toBeLessThanOrEqual(2)
  }
  for (const caller of callers) caller.abort()
  for (const { release } of running) release()
  expect([...'aabbc'].map((tenant) => queue.takeNow(tenant))).toHaveLength(5)
})
