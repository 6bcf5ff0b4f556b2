import { rmSync } from 'node:fs'
import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { spawnHost, tempDir } from '../helpers/host.js'
import { addTenant, addToken } from '../helpers/tenants.js'
import { MANIFEST, repeat, SOURCE, totalOf, usageOf, useRestartableHost } from './harness.js'

const host = useRestartableHost()

test('requests, calls, objects, hooks, files and evals each count once, for the plugin, its tenant and the host', async () => {
  const token = await addTenant(host, 'acme')
  const files = {
    'index.js': SOURCE,
    'public/a.txt': 'abc',
    'bulkhead.json': JSON.stringify({ ...MANIFEST, static: 'public' }),
  }
  await host.api('PUT', '/v1/hooks/price', { output: { type: 'number' }, timeoutMs: 60_000 })
  await host.deploy('acme--shop', files)
  await host.deploy('house', SOURCE)
  await repeat(7, () => host.invoke('acme--shop'))
  for (const path of ['/throw', '?status=502', '?status=404', '/stream', '/a.txt', '/spin'])
    await host.invoke(`acme--shop${path}`)
  await host.invoke('acme--shop', { method: 'HEAD' })
  await host.client.call('acme--shop', 'add', [20, 22])
  await host.api('POST', '/v1/plugins/acme--shop/call/fail')
  const { id } = (await host.api('POST', '/v1/plugins/acme--shop/objects', { class: 'Counter', leaseMs: 600_000 })).body
  await host.api('POST', `/v1/objects/${id}/call/next`)
  for (const input of [500, -1]) await host.client.runHook('price', input, { tenant: 'acme' })
  for (const source of ['export default () => 12345', 'export default () => process.exit(3)']) {
    await host.api('POST', '/v1/eval', { source }, token)
  }
  await host.api('POST', '/v1/eval', { source: 'export default () => 1' })
  await repeat(3, () => host.invoke('house'))
  // These reach no plugin.
  for (const path of ['acme--shop@9', 'acme--missing']) await host.invoke(path)
  await host.restart()

  const bytesOut = 9 * 10 + 300_000 + 'abc'.length + '42'.length + 'null'.length + '1'.length + '500"free"'.length
  const shop = await totalOf(host, { plugin: 'acme--shop' })
  expect(shop).toMatchObject({ requests: 20, errors: 5, kills: 1, bytesOut })
  const evals = await totalOf(host, { plugin: '_eval' }, token)
  expect(evals).toMatchObject({ requests: 2, errors: 1, kills: 1, bytesOut: 5 })
  const tenant = await totalOf(host, { tenant: 'acme' })
  expect(tenant).toMatchObject({ requests: 22, errors: 6, kills: 2, cpuMs: shop.cpuMs + evals.cpuMs })
  expect(await totalOf(host, {}, token)).toEqual(tenant)
  expect((await totalOf(host, { plugin: '_eval' })).requests).toBe(3)
  expect((await totalOf(host, {})).requests).toBe(26)
  for (const step of ['minute', 'day']) expect(await totalOf(host, { tenant: 'acme', step })).toEqual(tenant)
  expect((await host.status('acme--shop')).counters.requests).toBe(0)
})

test('the CPU and the memory of a process that is killed count', async () => {
  const burns = `export default () => {
    const held = Buffer.alloc(60 * 2 ** 20, 1)
    const from = process.cpuUsage()
    for (let used = 0; used < 600_000; used = process.cpuUsage(from).user + process.cpuUsage(from).system);
    process.kill(process.pid, 'SIGKILL')
  }`
  await host.deploy('burns', burns, { limits: { blockMs: 20_000, timeoutMs: 60_000 } })
  await host.invoke('burns', { method: 'POST' })
  await expect.poll(() => totalOf(host, { plugin: 'burns' })).toMatchObject({ requests: 1, errors: 1, kills: 1 })
  const { cpuMs, memoryMbSeconds } = await totalOf(host, { plugin: 'burns' })
  // It ends by itself, between two of the watchdog's samples.
  expect(cpuMs).toBeGreaterThan(300)
  expect(memoryMbSeconds).toBeGreaterThan(60 * 0.3)
})

test('a request whose caller has left counts, and percentiles are of the time to the answer', async () => {
  await host.deploy('timed', SOURCE, { instances: { min: 1 } })
  const socket = connect(new URL(host.gatewayUrl).port, '127.0.0.1')
  socket.write('POST /p/timed?say=left&wait=100 HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhalf')
  await expect.poll(() => host.logLines('timed')).not.toEqual([])
  socket.destroy()
  await repeat(20, () => host.invoke('timed'))
  await host.invoke('timed?wait=300')
  await expect.poll(() => totalOf(host, { plugin: 'timed' })).toMatchObject({ requests: 22, errors: 0 })
  const { p50Ms, p99Ms } = await totalOf(host, { plugin: 'timed' })
  expect((await host.status('timed')).health.requests).toBe(21)
  expect(p99Ms).toBeGreaterThanOrEqual(299)
  expect(p50Ms).toBeLessThan(p99Ms)
})

test('a token with a list of plugins gets their sum', async () => {
  const { token } = await addToken(host, { scopes: ['read'], plugins: ['house', 'burns'] })
  expect(await totalOf(host, {}, token)).toMatchObject({ requests: 4, kills: 1 })
  expect((await totalOf(host, { tenant: 'acme' }, token)).requests).toBe(0)
})

test('usage outlives its plugin and its tenant, and a new tenant of that id inherits none', async () => {
  await host.api('DELETE', '/v1/tenants/acme')
  expect((await totalOf(host, { plugin: 'acme--shop' })).requests).toBe(20)
  expect((await totalOf(host, { tenant: 'acme' })).requests).toBe(22)
  const token = await addTenant(host, 'acme')
  await host.deploy('acme--shop', SOURCE)
  await host.invoke('acme--shop')
  await expect.poll(async () => (await totalOf(host, { plugin: 'acme--shop' })).requests).toBe(21)
  for (const query of [{}, { plugin: 'acme--shop' }]) expect((await totalOf(host, query, token)).requests).toBe(1)
  expect((await totalOf(host, { plugin: '_eval' }, token)).requests).toBe(0)
  expect((await totalOf(host, { tenant: 'acme' })).requests).toBe(1)
})

test('from and to take the forms that people write, and a bad one is named', async () => {
  const [{ at }] = (await usageOf(host, { plugin: 'burns', step: 'day' })).items
  const found = async (query) => (await host.api('GET', `/v1/usage?plugin=burns&step=day&${query}`)).body
  const day = at.slice(0, 10)
  for (const from of ['2d', day, `${day}T23:59:59Z`, `${day}t02:00+01:00`, `${day} 00:00:00.5z`]) {
    expect((await found(`from=${from}`)).items[0].at, from).toBe(at)
  }
  expect((await found(`to=${at}`)).items).toEqual([])
  for (const from of ['yesterday', '2030-02-30', `${day}T10:00`, '']) {
    expect((await found(`from=${from}`)).detail, from).toMatch(/^"from" in the query must be how long ago/)
  }
  expect((await found('from=1h&to=2h')).detail).toMatch(/later than/)
})

test('after a SIGKILL, what had been written is there once', async () => {
  const folder = tempDir()
  let doomed = await spawnHost(folder, ['--pool', '0'])
  onTestFinished(() => doomed.close().then(() => rmSync(folder, { recursive: true })))
  await doomed.deploy('app', SOURCE)
  await repeat(30, (index) => doomed.invoke(`app?say=${index}`))
  await expect.poll(async () => (await totalOf(doomed, { plugin: 'app' })).requests).toBe(30)
  await repeat(5, () => doomed.invoke('app'))
  await doomed.close('SIGKILL')
  doomed = await spawnHost(folder, ['--pool', '0'])
  const { requests, bytesOut } = await totalOf(doomed, { plugin: 'app' })
  expect(requests).toBeGreaterThanOrEqual(30)
  expect(requests).toBeLessThanOrEqual(35)
  expect(bytesOut).toBe(10 * requests)
})
