import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { addTenant } from '../helpers/tenants.js'
import { useSharedHost } from '../helpers/use-host.js'
import { healthEvents, idOf, MANIFEST, repeat, SOURCE } from './harness.js'

const host = useSharedHost()

const healthOf = async (name) => (await host.status(name)).health
const states = async (name) => (await healthEvents(host, name)).map(({ state }) => state)
const listed = async (query, token) =>
  (await host.api('GET', `/v1/plugins?${query}`, undefined, token)).body.items.map(({ name }) => name)

test('a plugin that throws on each request is failing at once, says where, and recovers when it is mended', async () => {
  await host.deploy('orders', SOURCE, { ...MANIFEST, env: { BROKEN: '1' } })
  expect(await healthOf('orders')).toMatchObject({ state: 'unknown', requests: 0, errors: 0, kills: 0 })
  const answers = await repeat(3, () => host.invoke('orders'))
  expect(await healthOf('orders')).toEqual({
    state: 'failing',
    reason: '3 of the last 3 requests failed. Last failure: TypeError: no such order, at index.js:7',
    requests: 3,
    errors: 3,
    kills: 0,
    requestId: idOf(answers[2]),
    eventId: answers[2].body.eventId,
  })
  const { body: metrics } = await host.api('GET', '/metrics')
  expect(metrics).toContain('bulkhead_plugin_health{plugin="orders",state="failing"} 1\n')
  expect(metrics).toContain('bulkhead_plugin_health{plugin="orders",state="healthy"} 0\n')
  await expect.poll(() => states('orders')).toEqual(['failing'])
  expect(await host.events({ plugin: 'orders' })).not.toContainEqual(expect.objectContaining({ type: 'health' }))

  await host.deploy('orders', SOURCE, MANIFEST)
  expect((await healthOf('orders')).state).toBe('unknown')
  await host.invoke('orders')
  expect(await healthOf('orders')).toMatchObject({ state: 'healthy', requests: 1, errors: 0 })
  await expect
    .poll(() => healthEvents(host, 'orders'))
    .toMatchObject([
      { state: 'failing', previous: null, version: '0.0.1', message: expect.stringContaining('index.js:7') },
      { state: 'healthy', previous: 'failing', version: '0.0.2' },
    ])
})

test('a 5xx is a failure and a 4xx is not, and the state follows the share of failures', async () => {
  await host.deploy('shares', SOURCE, MANIFEST)
  await repeat(20, () => host.invoke('shares?status=404'))
  await host.api('POST', '/v1/plugins/shares/call/missing')
  await host.invoke('shares?status=503')
  expect(await healthOf('shares')).toMatchObject({ state: 'healthy', requests: 22, errors: 1 })
  await repeat(8, () => host.api('POST', '/v1/plugins/shares/call/fail'))
  expect(await healthOf('shares')).toMatchObject({ state: 'degraded', reason: expect.stringContaining('9 of 30') })
  await host.invoke('shares/throw')
  expect(await healthOf('shares')).toMatchObject({
    state: 'failing',
    reason: expect.stringContaining('10 of the last 20'),
  })
})

test('a state that swings gives one event', async () => {
  await host.deploy('swings', SOURCE, MANIFEST)
  await host.deploy('clock', SOURCE, MANIFEST)
  await host.invoke('swings/throw')
  await expect.poll(() => states('swings')).toEqual(['failing'])
  for (const [round, [path, state]] of [
    ['', 'degraded'],
    ['/throw', 'failing'],
    ['', 'degraded'],
  ].entries()) {
    await repeat(15, () => host.invoke(`swings${path}`))
    expect((await healthOf('swings')).state).toBe(state)
    // Another plugin's event shows that a review has seen this state.
    await host.deploy('clock', `${SOURCE} // ${round}`, MANIFEST)
    await host.invoke(round % 2 === 0 ? 'clock/throw' : 'clock')
    await expect.poll(() => states('clock')).toHaveLength(round + 1)
  }
  expect(await states('swings')).toEqual(['failing'])
})

test("a kill degrades a plugin, unless it is the operator's", async () => {
  await host.deploy('killed', SOURCE, MANIFEST)
  await repeat(30, () => host.invoke('killed'))
  await host.api('POST', '/v1/plugins/killed/kill')
  expect(await healthOf('killed')).toMatchObject({ state: 'healthy', kills: 1 })
  const { body } = await host.invoke('killed/spin')
  expect(await healthOf('killed')).toMatchObject({
    state: 'degraded',
    reason: expect.stringMatching(/^Killed once\. Last kill: Blocked the event loop .* at index\.js:8$/),
    errors: 1,
    kills: 2,
    eventId: body.eventId,
  })
})

test('what the old version does after a deploy is not held against the new one', async () => {
  const waits = `export default async (request) => {
    console.log('waiting')
    while (!(await bulkhead.kv.get('go'))) await new Promise((resolve) => setTimeout(resolve, 20))
    process.exit(3)
  }`
  await host.deploy('replaced', waits)
  const old = host.invoke('replaced', { method: 'POST' })
  await expect.poll(() => host.logLines('replaced')).toHaveLength(1)
  await host.deploy('replaced', SOURCE)
  await host.invoke('replaced')
  await host.api('PUT', '/v1/plugins/replaced/kv/go', { value: true })
  expect((await old).body.code).toBe('PLUGIN_CRASHED')
  expect(await healthOf('replaced')).toMatchObject({ state: 'healthy', requests: 1, errors: 0, kills: 0 })
})

test('a quarantined plugin is failing, and its reason names the kill', async () => {
  await host.deploy('crashes', 'export default () => {\n  process.exit(3)\n}')
  await repeat(6, () => host.invoke('crashes', { method: 'POST' }))
  expect(await host.status('crashes')).toMatchObject({
    state: 'quarantined',
    health: { state: 'failing', kills: 5, reason: expect.stringMatching(/quarantined.*Crashed.*index\.js:2$/) },
  })
})

test("the list is filtered by health, a page at a time, and within a tenant's own", async () => {
  const token = await addTenant(host, 'acme')
  for (const name of ['acme--a', 'acme--b', 'acme--c']) await host.deploy(name, SOURCE, MANIFEST)
  await host.api('PUT', '/v1/plugins/acme--d', {})
  for (const path of ['acme--a/throw', 'acme--b', 'acme--c/throw']) await host.invoke(path)
  expect(await listed('health=failing', token)).toEqual(['acme--a', 'acme--c'])
  expect(await listed('health=unknown,healthy&tenant=acme')).toEqual(['acme--b', 'acme--d'])
  const { body } = await host.api('GET', '/v1/plugins?health=failing&limit=1')
  expect([body.items.length, await listed(`health=failing&limit=1&cursor=${body.next}`)]).toEqual([1, ['acme--c']])
  expect((await host.api('GET', '/v1/plugins?health=ill')).body.detail).toMatch(/"health".*failing, degraded/)
  await expect.poll(() => healthEvents(host, 'acme--a')).toMatchObject([{ tenant: 'acme' }])
})

test('the alert rules name only metrics that the host has', async () => {
  const rules = readFileSync(new URL('../../deploy/prometheus-alerts.yml', import.meta.url), 'utf8')
  const names = new Set(rules.match(/bulkhead_\w+/g))
  const { body } = await host.api('GET', '/metrics')
  expect(names.size).toBeGreaterThan(3)
  for (const name of names) expect(body).toContain(`# TYPE ${name} `)
})

test('health starts anew when a version first becomes live, and when a canary is withdrawn', async () => {
  await host.deploy('staged', SOURCE, { version: '1.0.0' })
  await host.deploy('staged', `${SOURCE} // next`, { version: '2.0.0' }, '?activate=false')
  await host.client.setAlias('staged', 'live', { version: '1.0.0', canary: { version: '2.0.0', percent: 50 } })
  await host.invoke('staged/throw')
  await host.client.setAlias('staged', 'live', { version: '1.0.0', canary: { version: '2.0.0', percent: 10 } })
  expect((await healthOf('staged')).state).toBe('failing')
  await host.client.setAlias('staged', 'live', { version: '1.0.0' })
  expect((await healthOf('staged')).state).toBe('unknown')

  await host.deploy('fresh', SOURCE, { version: '1.0.0' }, '?activate=false')
  await host.invoke('fresh@1.0.0/throw')
  expect((await healthOf('fresh')).state).toBe('failing')
  await host.client.setAlias('fresh', 'live', { version: '1.0.0' })
  expect((await healthOf('fresh')).state).toBe('unknown')
})
