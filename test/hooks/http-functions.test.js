import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { startApplication } from '../helpers/application.js'
import { freePort } from '../helpers/free-port.js'
import { useSharedHost } from '../helpers/use-host.js'
import { RELAY } from './harness.js'

const host = useSharedHost()
const ask = async (name, args = [], options) =>
  (await host.client.call('acme--app', 'ask', [name, ...args], options)).result
const DAY_MS = 86_400_000

beforeAll(async () => {
  await host.client.putTenant('acme', { props: { customerId: 7 }, policy: { functions: ['orders', 'odd', 'rotates'] } })
  await host.deploy('acme--app', RELAY)
})

test('a call is a signed POST with the function, its arguments and the caller', async () => {
  const { url, calls } = await startApplication(({ body }) => ({ result: body.args }))
  const { secret } = await host.client.putFunction('orders', { url: `${url}/first` })
  await host.client.putFunction('orders', { url: `${url}/orders?key=private-key` })
  expect(await ask('orders', ['é😀', 2], { context: { user: 'ada' } })).toEqual({ result: ['é😀', 2] })
  await ask('orders')
  const caller = {
    plugin: 'acme--app',
    version: '0.0.1',
    tenant: 'acme',
    props: { customerId: 7 },
    context: { user: 'ada' },
    requestId: expect.any(String),
    trial: false,
  }
  expect(calls[0]).toMatchObject({
    method: 'POST',
    url: '/orders?key=private-key',
    headers: { 'content-type': 'application/json' },
  })
  expect(calls[0].body).toEqual({ function: 'orders', args: ['é😀', 2], caller })
  expect([calls[0].verifies(secret), calls[0].verifies(`whsec_${btoa('another')}`)]).toEqual([true, false])
  expect(calls[1].headers['webhook-id']).not.toBe(calls[0].headers['webhook-id'])
  const stored = ['bulkhead.db', 'bulkhead.db-wal'].map((file) => readFileSync(join(host.data, file), 'latin1')).join()
  expect(['sealedEndpoint', secret.slice(6), 'private-key'].map((text) => stored.includes(text))).toEqual([
    true,
    false,
    false,
  ])
})

test('after a rotation both secrets sign for a day', async () => {
  const { url } = await startApplication(({ verifies }) => ({ result: secrets.map(verifies) }))
  const secrets = [
    (await host.client.putFunction('rotates', { url })).secret,
    (await host.client.rotateFunction('rotates')).secret,
  ]
  onTestFinished(() => vi.useRealTimers())
  const rotatedAt = Date.now()
  vi.setSystemTime(rotatedAt + DAY_MS - 60_000)
  expect(await ask('rotates')).toEqual({ result: [true, true] })
  vi.setSystemTime(rotatedAt + DAY_MS + 1)
  expect(await ask('rotates')).toEqual({ result: [false, true] })
})

const own = JSON.stringify({ error: { code: 'NO_STOCK', message: 'private-text' } })
const reply = (status, body, headers) => (_call, response) => void response.writeHead(status, headers).end(body)

test("a 4xx error reaches the plugin in the application's words", async () => {
  await host.client.putFunction('odd', { url: (await startApplication(reply(409, own))).url })
  expect(await ask('odd')).toEqual({ isError: true, code: 'NO_STOCK', message: 'private-text' })
})

test.each([
  ['a 500 with an error', reply(500, own)],
  ['a 200 with an error', reply(200, own)],
  ['a 404 page', reply(404, '<h1>private-text</h1>')],
  ['a 200 that is not JSON', reply(200, 'private-text')],
  ['a redirect', reply(307, '', { location: '/private-text' })],
  ['a result of the wrong shape', reply(200, '{"result":"private-text"}')],
  ['an answer of 4 MB', reply(200, `{"result":1,"more":"${'x'.repeat(2 ** 22)}"}`)],
  ['a connection that breaks', (_call, response) => void response.destroy()],
])('%s fails the call with none of its text, and is not tried again', async (_title, answer) => {
  const { url, calls } = await startApplication(answer)
  await host.client.putFunction('odd', { url, result: { type: 'number' } })
  expect(await ask('odd')).toEqual({
    isError: true,
    code: 'HOST_FUNCTION_FAILED',
    message: expect.not.stringMatching(/private-text|127\.0/),
  })
  expect(calls).toHaveLength(1)
})

test('an application that is down fails the call, and one whose answer never ends is cut off', async () => {
  await host.client.putFunction('odd', { url: `http://127.0.0.1:${await freePort()}` })
  expect(await ask('odd')).toMatchObject({
    code: 'HOST_FUNCTION_FAILED',
    message: expect.not.stringContaining('127.0'),
  })
  const open = new Set()
  const { url } = await startApplication((_call, response) => {
    open.add(response.on('close', () => open.delete(response)))
    response.write('{"result":')
  })
  await host.client.putFunction('odd', { url, timeoutMs: 200 })
  expect((await ask('odd')).code).toBe('HOST_FUNCTION_TIMEOUT')
  await expect.poll(() => open.size).toBe(0)
})
