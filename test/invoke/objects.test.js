import { beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `export class Counter {
  constructor(label) { if (label === 'bad') throw new TypeError('no'); this.label = label; this.count = 0 }
  add(n) { return (this.count += n) }
  wait(ms) { return new Promise((resolve) => setTimeout(resolve, ms)) }
  fail() { throw new RangeError('failed') }
  spin() { for (;;); }
  [Symbol.dispose]() { console.log('disposed ' + this.label) }
}
export const pid = () => process.pid`
const host = useSharedHost()
const create = (plugin, label, leaseMs, token) =>
  host.api('POST', `/v1/plugins/${plugin}/objects`, { class: 'Counter', args: [label], leaseMs }, token)
const lease = async (...args) => (await create(...args)).body.id
const use = async (id, member, ...args) => (await host.api('POST', `/v1/objects/${id}/call/${member}`, { args })).body
const logged = async (plugin) => (await host.logLines(plugin)).map(({ message }) => message)
const pids = async (plugin) => (await host.status(plugin)).instances.map(({ pid }) => pid)

beforeAll(async () => {
  await host.deploy('box', SOURCE, { ...ONE_PROCESS, limits: { blockMs: 500 } })
})

test('each object keeps its own state, and only its own members are reachable', async () => {
  const [a, b] = [await lease('box', 'a'), await lease('box', 'b')]
  await use(a, 'add', 2)
  expect(await use(a, 'add', 3)).toMatchObject({ id: a, result: 5, version: '0.0.1' })
  expect([(await use(a, 'count')).result, (await use(b, 'count')).result]).toEqual([5, 0])
  expect((await use(a, 'count', 1)).status).toBe(400)
  for (const name of ['constructor', '__proto__', 'toString', 'nope']) expect((await use(a, name)).status).toBe(404)
  expect((await create('box', 'bad')).body.error).toMatchObject({ name: 'TypeError', message: 'no' })
  expect((await host.api('POST', '/v1/plugins/box/objects', { class: 'pid' })).status).toBe(400)
})

test("method calls and their errors count as the plugin's", async () => {
  const id = await lease('box', 'counted')
  const { requests, errors } = (await host.status('box')).counters
  expect((await use(id, 'fail')).error.name).toBe('RangeError')
  expect((await use(id, 'add', 1)).result).toBe(1)
  expect((await host.status('box')).counters).toMatchObject({ requests: requests + 2, errors: errors + 1 })
})

test('release disposes an object', async () => {
  const id = await lease('box', 'released')
  expect((await host.api('DELETE', `/v1/objects/${id}`)).status).toBe(204)
  await expect.poll(() => logged('box')).toContain('disposed released')
  expect(await use(id, 'count')).toMatchObject({ status: 410, code: 'OBJECT_GONE' })
  expect((await use('nonsense', 'count')).status).toBe(404)
})

test('a call outlasts and renews the lease, which then runs out', async () => {
  const { id, expiresAt } = (await create('box', 'expired', 700)).body
  const renewed = await use(id, 'wait', 900)
  expect(renewed.expiresAt > expiresAt).toBe(true)
  expect((await use(id, 'add', 1)).result).toBe(1)
  await expect.poll(() => logged('box')).toContain('disposed expired')
  expect(await use(id, 'count')).toMatchObject({ status: 410, detail: expect.stringMatching(/lease ran out/) })
})

test('a token limited to another plugin reaches no object', async () => {
  const id = await lease('box', 'private')
  const statuses = async (plugin) => {
    const { token } = (await host.api('POST', '/v1/tokens', { scopes: ['invoke'], plugins: [plugin] })).body
    return [
      await create('box', 'x', undefined, token),
      await host.api('POST', '/v1/plugins/box@0.0.1/call/pid', {}, token),
      await host.api('POST', `/v1/objects/${id}/call/count`, {}, token),
      await host.api('POST', `/v1/objects/${id}/renew`, undefined, token),
      await host.api('DELETE', `/v1/objects/${id}`, undefined, token),
    ].map(({ status }) => status)
  }
  expect(await statuses('other')).toEqual([403, 403, 403, 403, 403])
  expect(await statuses('box')).toEqual([201, 200, 200, 200, 204])
})

test('after a kill an object answers 410 with the event', async () => {
  const [culprit, other] = [await lease('box', 'culprit'), await lease('box', 'other')]
  const { code, eventId } = await use(culprit, 'spin')
  expect(code).toBe('PLUGIN_BLOCKED')
  for (const id of [culprit, other]) expect(await use(id, 'count')).toMatchObject({ status: 410, eventId })
  expect((await host.api('GET', `/v1/events/${eventId}`)).body.request.path).toBe('/objects/Counter/spin')
  const next = await lease('box', 'next')
  await host.api('POST', '/v1/plugins/box/kill')
  const lost = await use(next, 'count')
  expect((await host.api('GET', `/v1/events/${lost.eventId}`)).body.reason).toBe('operator')
})

test('a plugin holds 1,000 objects, and a release makes room', async () => {
  const ids = []
  while (ids.length < 1000) ids.push(...(await Promise.all(Array.from({ length: 50 }, () => lease('box', 'many')))))
  expect(new Set(ids).size).toBe(1000)
  expect((await create('box', 'extra')).body).toMatchObject({ status: 503, code: 'OVERLOADED' })
  await host.api('DELETE', `/v1/objects/${ids[0]}`)
  expect((await create('box', 'extra')).status).toBe(201)
})

test('an object holds off the idle stop, and outlives a redeploy on its own version', async () => {
  await host.deploy('idle', SOURCE, { instances: { idleMs: 100, max: 1 } })
  const id = await lease('idle', 'kept')
  const [pid] = await pids('idle')
  await use(id, 'add', 7)
  const clock = await lease('idle', 'clock', 600)
  await expect.poll(() => logged('idle')).toContain('disposed clock')
  expect((await use(clock, 'count')).status).toBe(410)
  expect((await host.status('idle')).instances).toMatchObject([{ pid, state: 'ready' }])
  await host.deploy('idle', `${SOURCE}\n// changed`)
  expect((await host.api('POST', '/v1/plugins/idle/call/pid', {})).body.version).toBe('0.0.2')
  expect(await use(id, 'count')).toMatchObject({ result: 7, version: '0.0.1' })
  await host.api('POST', `/v1/objects/${id}/renew`, { leaseMs: 10 })
  await expect.poll(() => pids('idle')).not.toContain(pid)
  expect(await logged('idle')).toContain('disposed kept')
})
