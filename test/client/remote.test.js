import { createClient } from 'bulkhead-host/client'
import { afterEach, beforeAll, expect, test, vi } from 'vitest'
import { ONE_PROCESS, TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `const disposed = []
export const add = (a, b = 10) => a + b
export const fail = () => { throw new RangeError('too far') }
export const disposals = () => disposed
export class Tally {
  constructor(total) { this.total = total }
  add(n) { return (this.total += n) }
  release() { return 'its own' }
  [Symbol.dispose]() { disposed.push(this.total) }
}`
const host = useSharedHost()
let client

beforeAll(async () => {
  client = createClient({ url: host.adminUrl, token: `${TOKEN}\n` })
  await client.upload('math', SOURCE, { manifest: ONE_PROCESS })
})
afterEach(() => {
  vi.restoreAllMocks()
})

test('a proxy calls functions, and leaves a last undefined argument to its default', async () => {
  expect(await client.plugin('math').add(1, 2)).toBe(3)
  expect(await client.plugin('math@0.0.1').add(1, undefined)).toBe(11)
})

test('a failed call is an ApiError whose cause is what the plugin threw', async () => {
  await expect(client.plugin('math').fail()).rejects.toMatchObject({
    name: 'ApiError',
    code: 'PLUGIN_ERROR',
    cause: { name: 'RangeError', message: 'too far' },
  })
  await expect(client.plugin('math').absent()).rejects.toMatchObject({ status: 404, code: 'NOT_FOUND' })
})

test.each([
  ['release', 100, (object) => client.release(object)],
  ['Symbol.asyncDispose', 200, (object) => object[Symbol.asyncDispose]()],
  ['Symbol.dispose', 300, (object) => object[Symbol.dispose]()],
])('an object keeps its state until %s', async (_way, start, end) => {
  const tally = await client.objects('math').Tally(start)
  expect([await tally.add(5), await tally.release(), await tally.total()]).toEqual([start + 5, 'its own', start + 5])
  await end(tally)
  await expect.poll(client.plugin('math').disposals).toContain(start + 5)
  await expect(tally.add(1)).rejects.toMatchObject({ code: 'OBJECT_GONE' })
  await client.release(tally)
})

test('an idle object outlives a longer lease that nobody renews', async () => {
  const tally = await client.objects('math', { leaseMs: 1500 }).Tally(1)
  await host.api('POST', '/v1/plugins/math/objects', { class: 'Tally', args: [400], leaseMs: 2000 })
  await expect.poll(client.plugin('math').disposals, { interval: 200 }).toContain(400)
  expect(await tally.total()).toBe(1)
  await client.release(tally)
})

test('renewal goes on after a network error, and stops at release and at 410', async () => {
  const timers = vi.spyOn(globalThis, 'setTimeout')
  const renewals = () =>
    timers.mock.calls.flatMap(([renew, ms], at) =>
      ms === 100_000 ? { renew, timer: timers.mock.results[at].value } : [],
    )
  // The real timer is cleared, or it would fire during a later file's test.
  const renewEarly = (nth) => {
    const { renew, timer } = renewals()[nth]
    clearTimeout(timer)
    return renew()
  }
  const { Tally } = client.objects('math', { leaseMs: 300_000 })

  const released = await Tally(1)
  vi.spyOn(globalThis, 'fetch').mockRejectedValueOnce(new TypeError('fetch failed'))
  await renewEarly(0)
  expect(renewals()).toHaveLength(2)
  await Promise.all([renewEarly(1), client.release(released)])
  expect(renewals()).toHaveLength(2)

  const killed = await Tally(2)
  await client.kill('math')
  await renewEarly(2)
  expect(renewals()).toHaveLength(3)
  await expect(killed.total()).rejects.toMatchObject({ status: 410 })
  await client.release(killed)
})
