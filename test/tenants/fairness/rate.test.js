import { request } from 'node:http'
import { beforeAll, expect, test } from 'vitest'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'

const SOURCE = `export default async (request) => new Response(await request.text())
export const work = () => 1
export class Counter { next() { return 1 } }`
/** A burst of one, which no test lasts long enough to get back. */
const ONE_REQUEST = 0.0001
const host = useOwnHost()
let token
let object

const setRate = (requestsPerSecond) => host.api('PATCH', '/v1/tenants/acme', { quotas: { requestsPerSecond } })
const post = (path, body = {}) => host.api('POST', `/v1/${path}`, body, token)

async function allowOne() {
  await setRate(null)
  await setRate(ONE_REQUEST)
}

function handshake() {
  const headers = { connection: 'upgrade', upgrade: 'websocket' }
  return new Promise((resolve, reject) => {
    request(`${host.gatewayUrl}/p/acme--app`, { headers, agent: false }, (response) => {
      resolve({ status: response.resume().statusCode, headers: new Headers(response.headers) })
    })
      .on('error', reject)
      .end()
  })
}

beforeAll(async () => {
  token = await addTenant(host, 'acme')
  await host.deploy('acme--app', SOURCE, { version: '1.0.0' })
  await host.deploy('acme--app', SOURCE, { version: '2.0.0' }, '?activate=false')
  await host.deploy('acme--site', { 'index.js': SOURCE, 'public/a.txt': 'a' }, { static: 'public', main: 'index.js' })
  await host.deploy('acme--private', SOURCE, { access: 'token' })
  object = (await post('plugins/acme--app/objects', { class: 'Counter', leaseMs: 600_000 })).body.id
})

test.each([
  ['a request', () => host.invoke('acme--app')],
  ['a static file', () => host.invoke('acme--site/a.txt')],
  ['a request that no static file answers', () => host.invoke('acme--site/other')],
  ['a WebSocket handshake', handshake],
  ['a call', () => post('plugins/acme--app/call/work')],
  ['a new object', () => post('plugins/acme--app/objects', { class: 'Counter' })],
  ["an object's method", () => post(`objects/${object}/call/next`)],
  ['a try', () => post('plugins/acme--app/try')],
  ['an eval', () => post('eval', { source: 'export default () => 1' })],
])('%s counts once', async (_, send) => {
  await allowOne()
  const first = await send()
  expect(first.headers.get('bulkhead-error')).toBeNull()
  expect(first.body?.status ?? 200).toBe(200)
  const { status, headers } = await send()
  expect([status, headers.get('bulkhead-error')]).toEqual([429, 'RATE_LIMITED'])
  expect(Number(headers.get('retry-after'))).toBeGreaterThan(9000)
})

test('each version of a call counts', async () => {
  await allowOne()
  const { items } = (await post('plugins/acme--app/call/work', { versions: '*' })).body
  expect(items).toMatchObject([{ result: 1 }, { error: { code: 'RATE_LIMITED' } }])
})

test('a 401 or a 403 uses none of the rate, and a refused request starts no process', async () => {
  const other = await addTenant(host, 'other')
  const refusals = async () => [
    (await host.invoke('acme--private')).status,
    (await host.invoke('acme--private', { headers: { authorization: `Bearer ${other}` } })).status,
    (await host.api('POST', '/v1/plugins/acme--app/call/work', {}, other)).status,
    (await host.api('POST', `/v1/objects/${object}/call/next`, {}, other)).status,
  ]
  await allowOne()
  expect(await refusals()).toEqual([401, 403, 403, 403])
  expect((await host.invoke('acme--app')).status).toBe(200)
  expect(await refusals()).toEqual([401, 403, 403, 403])
  expect((await host.invoke('acme--private', { headers: { authorization: `Bearer ${token}` } })).status).toBe(429)
  expect((await host.status('acme--private')).instances).toEqual([])
})

test('no change refills the rate, and a higher quota holds at once', async () => {
  await allowOne()
  await host.invoke('acme--app')
  await host.api('PATCH', '/v1/tenants/acme', {
    props: { plan: 'free' },
    quotas: { requestsPerSecond: 2 * ONE_REQUEST },
  })
  await host.api('PUT', '/v1/plugins/acme--app/aliases/other', { version: '2.0.0' })
  expect((await host.invoke('acme--app')).status).toBe(429)
  await setRate(100)
  expect((await host.invoke('acme--app')).status).toBe(200)
})

test("a request over the rate uses none of a canary's share", async () => {
  const canary = { version: '2.0.0', percent: 50 }
  await host.api('PUT', '/v1/plugins/acme--app/aliases/beta', { version: '1.0.0', canary })
  const seen = []
  for (let round = 0; round < 4; round++) {
    await allowOne()
    seen.push((await host.invoke('acme--app@beta')).headers.get('bulkhead-version'))
    const refused = round % 2 ? await host.invoke('acme--app@beta') : await post('plugins/acme--app@beta/call/work')
    expect(refused.status).toBe(429)
  }
  expect(seen).toEqual(['1.0.0', '2.0.0', '1.0.0', '2.0.0'])
})

test.each(['acme--app', 'acme--site'])('requests to %s that wait for their turn keep their bodies', async (name) => {
  await setRate(null)
  const bodies = Array.from({ length: 150 }, (_, index) => String(index).repeat(100))
  // The second time the connections are open, so the requests arrive in one turn of the host's event loop.
  for (let round = 0; round < 2; round++) {
    const answers = await Promise.all(bodies.map((body) => host.invoke(name, { method: 'POST', body })))
    expect(answers.map(({ body }) => body)).toEqual(bodies)
  }
})

test("the routes of a suspended plugin's object answer 503, and tell another tenant nothing", async () => {
  const stranger = await addTenant(host, 'stranger')
  const use = async (id, as) => {
    const answers = [
      await host.api('POST', `/v1/objects/${id}/call/next`, {}, as),
      await host.api('POST', `/v1/objects/${id}/renew`, {}, as),
      await host.api('DELETE', `/v1/objects/${id}`, undefined, as),
    ]
    return answers.map(({ body }) => body)
  }
  await host.api('PATCH', '/v1/plugins/acme--app', { policy: { suspended: true } })
  expect((await use(object, token)).map(({ code }) => code)).toEqual(Array(3).fill('PLUGIN_STOPPED'))
  const refusals = await use(object, stranger)
  expect(refusals.map(({ code }) => code)).toEqual(Array(3).fill('FORBIDDEN'))
  expect(await use(`nobody--app.${'0'.repeat(32)}`, stranger)).toEqual(refusals)
  expect(await use('acme--app.x', stranger)).toEqual(await use('x', stranger))
})
