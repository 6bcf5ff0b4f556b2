import { AsyncLocalStorage } from 'node:async_hooks'
import { rmSync } from 'node:fs'
import { Type } from '@sinclair/typebox'
import { createHost } from 'bulkhead-host'
import { ApiError, createClient } from 'bulkhead-host/client'
import { expect, onTestFinished, test } from 'vitest'
import { tempDir } from '../helpers/host.js'
import { PATIENT } from './harness.js'

function newFolder() {
  const data = tempDir()
  onTestFinished(() => rmSync(data, { recursive: true, force: true }))
  return data
}

async function start(options, data = newFolder()) {
  const host = await createHost({ port: 0, adminPort: 0, pool: 0, data, logLevel: 'silent', ...options })
  onTestFinished(host.close)
  return host
}

test.each([
  [{ functions: { orders: 'text' } }, /"functions\.orders".*must be a function/],
  [{ functions: { orders: { handler() {}, timeout: 5 } } }, /"functions\.orders".*unknown field "timeout"/],
  [
    { functions: { orders: { handler() {}, result: { type: 'text' } } } },
    /"functions\.orders".*"result" is not a JSON Schema/,
  ],
  [{ hooks: { fetch: {} } }, /"hooks\.fetch".*cannot name a hook/],
  [{ hooks: { tidy: { mode: 'race' } } }, /"hooks\.tidy".*one of: all, chain/],
  [{ hooks: [] }, /"hooks" must be an object/],
  [{ logger: { info() {} } }, /"logger" must be/],
])('a bad option is named (%#)', async (options, message) => {
  await expect(start(options)).rejects.toThrow(message)
})

test('host.client answers and refuses as a client over HTTP does', async () => {
  const host = await start({ hooks: { year: { input: Type.Object({ at: Type.String() }), ...PATIENT } } })
  const clients = [host.client, createClient({ url: host.adminUrl, token: host.adminToken })]
  await host.client.upload('calendar', 'export const year = ({ at }) => at.slice(0, 4)')
  const timeless = ({ items, ...run }) => ({ ...run, items: items.map(({ durationMs, ...item }) => item) })
  for (const [args, expected] of [
    [['year', { at: new Date(0) }], { ok: true, items: [{ result: '1970' }] }],
    [['year', { at: 1 }], { status: 400 }],
    [['year', { at: '' }, { tenant: 'ghost' }], { status: 404 }],
    [['absent', {}], { status: 404 }],
  ]) {
    const settle = (client) =>
      client
        .runHook(...args)
        .then(timeless, (error) => error instanceof ApiError && JSON.parse(JSON.stringify(error.problem)))
    const [direct, overHttp] = await Promise.all(clients.map(settle))
    expect(direct).toEqual(overHttp)
    expect(direct).toMatchObject(expected)
  }
  await expect(host.client.runHook('year', { at: '' }, { tenants: 'acme' })).rejects.toThrow('unknown field "tenants"')
  await host.close()
  await expect(host.client.runHook('year', { at: '' })).rejects.toMatchObject({ code: 'PLUGIN_STOPPED' })
})

test('hooks are stored, and a second start with the same ones changes nothing', async () => {
  const data = newFolder()
  const hooks = { tidy: { mode: 'chain', description: undefined } }
  for (const options of [{ hooks }, { hooks }, {}]) {
    const host = await start(options, data)
    expect((await host.client.hook('tidy')).mode).toBe('chain')
    expect((await host.client.events({ type: 'change' })).items).toHaveLength(1)
    await host.close()
  }
})

test("the program's function is listed, cannot be changed over HTTP, and gets no request's AsyncLocalStorage", async () => {
  const storage = new AsyncLocalStorage()
  const fail = () => {
    throw new Error('The log is broken')
  }
  const logger = { debug: fail, info: fail, warn: fail, error: fail }
  const { client } = await start({
    functions: { user: () => storage.getStore() ?? 'nobody' },
    hooks: { greet: PATIENT },
    logger,
  })
  expect((await client.functions()).items).toMatchObject([{ name: 'user', url: null }])
  for (const change of [
    client.putFunction('user', { url: 'http://127.0.0.1:9' }),
    client.rotateFunction('user'),
    client.removeFunction('user'),
  ].map((promise) => promise.catch(({ code }) => code))) {
    expect(await change).toBe('CONFLICT')
  }
  await client.put('greeter', { policy: { functions: ['user'] } })
  await client.upload('greeter', 'export const greet = () => bulkhead.host.user()')
  const greeted = await storage.run('ada', async () => [
    (await client.runHook('greet', null)).items[0].result,
    storage.getStore(),
  ])
  expect(greeted).toEqual(['nobody', 'ada'])
})
