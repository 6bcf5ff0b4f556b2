import { beforeAll, describe, expect, test } from 'vitest'
import { TOKEN } from '../../helpers/host.js'
import { addTenant, addToken } from '../../helpers/tenants.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()

const inMs = (ms) => new Date(Date.now() + ms).toISOString()
const create = (request, by) => host.api('POST', '/v1/tokens', request, by)
const whoami = (token) => host.api('GET', '/v1/whoami', undefined, token)

beforeAll(async () => {
  await addTenant(host, 'acme')
  await addTenant(host, 'rival')
  await host.deploy('acme--private', 'export default () => new Response("hi")', { access: 'token' })
})

test('whoami describes any token, whatever its scopes, and never holds its secret', async () => {
  const unlimited = { description: null, plugins: null, tenant: null, expiresAt: null, suspended: false }
  expect((await whoami(TOKEN)).body).toEqual({
    ...unlimited,
    id: 'admin',
    scopes: ['admin'],
    createdAt: null,
    operator: true,
  })
  const { token, ...info } = await addToken(host, { tenant: 'acme', scopes: ['invoke'], expiresAt: inMs(3_600_000) })
  expect((await whoami(token)).body).toEqual({ ...info, tenant: 'acme', operator: false, suspended: false })
  const limited = await addToken(host, { scopes: ['admin'], plugins: ['one'] })
  expect((await whoami(limited.token)).body.operator).toBe(false)
})

test.each([
  [{ tenant: 'acme', scopes: ['read', 'admin'] }, 400, 'cannot have the scope "admin"'],
  [{ tenant: 'acme', plugins: ['rival--app'] }, 400, 'start with "acme--"'],
  [{ tenant: 'nobody' }, 404, 'no tenant "nobody"'],
  [{ tenant: '' }, 400, "a tenant's id"],
  [{ expiresAt: '2001-01-01T00:00:00Z' }, 400, 'in the past'],
  ...['', 'tomorrow', '2999-01-01', '2999-01-01T00:00:00', '2999-02-30T00:00:00Z', '2999-13-01T00:00:00Z'].map(
    (expiresAt) => [{ expiresAt }, 400, 'with its zone'],
  ),
])('the request %j is refused', async (request, status, words) => {
  expect((await create({ scopes: ['read'], ...request })).body).toMatchObject({
    status,
    detail: expect.stringContaining(words),
  })
})

test('a tenant token calls its own private plugins at the gateway, present and future, and no other', async () => {
  const as = async (tenant, plugins) => {
    const { token } = await addToken(host, { tenant, scopes: ['invoke'], plugins })
    return (await host.invoke('acme--private', { headers: { authorization: `Bearer ${token}` } })).status
  }
  expect([await as('acme'), await as('acme', ['acme--private'])]).toEqual([200, 200])
  expect([await as('rival'), await as('acme', ['acme--other'])]).toEqual([403, 403])
})

test("a limited admin token neither lists nor revokes a tenant's token for the same plugin", async () => {
  const tenants = await addToken(host, { tenant: 'acme', scopes: ['read'], plugins: ['acme--listed'] })
  const limited = await addToken(host, { scopes: ['admin'], plugins: ['acme--listed'] })
  const ids = async (query, by) =>
    (await host.api('GET', `/v1/tokens${query}`, undefined, by)).body.items.map(({ id }) => id)
  expect(await ids('', limited.token)).toEqual([limited.id])
  expect((await host.api('DELETE', `/v1/tokens/${tenants.id}`, undefined, limited.token)).status).toBe(404)
  expect(await ids('?tenant=acme')).toContain(tenants.id)
  expect(await ids('?tenant=acme')).not.toContain(limited.id)
  expect(await ids('?tenant=rival')).not.toContain(tenants.id)
})

describe('expiry', () => {
  test('a time with an offset is given back in UTC', async () => {
    const { token, expiresAt } = await addToken(host, { scopes: ['read'], expiresAt: '2999-01-01T02:00:00+02:00' })
    expect(expiresAt).toBe('2999-01-01T00:00:00.000Z')
    // Further away than a timer can wait.
    expect((await whoami(token)).status).toBe(200)
  })

  test('a token cannot make one that outlives it', async () => {
    const expiresAt = inMs(3_600_000)
    const { token } = await addToken(host, { scopes: ['admin'], expiresAt })
    const later = new Date(Date.parse(expiresAt) + 1).toISOString()
    for (const asked of [undefined, null, later]) {
      expect((await create({ scopes: ['read'], expiresAt: asked }, token)).body.detail).toContain('outlives it')
    }
    expect((await create({ scopes: ['read'], expiresAt }, token)).status).toBe(201)
  })

  test('it ends the streams of the token, which is then refused on both listeners', async () => {
    const { token, expiresAt } = await addToken(host, {
      tenant: 'acme',
      scopes: ['read', 'invoke'],
      expiresAt: inMs(3000),
    })
    const headers = { authorization: `Bearer ${token}` }
    const stream = await fetch(`${host.adminUrl}/v1/events?follow=true`, { headers })
    expect(stream.status).toBe(200)
    await stream.text()
    expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(expiresAt))
    const refusal = { code: 'UNAUTHORIZED', detail: expect.stringContaining(`expired at ${expiresAt}`) }
    expect((await whoami(token)).body).toMatchObject(refusal)
    expect((await host.invoke('acme--private', { headers })).body).toMatchObject(refusal)
    // Only the holder of its secret is told that.
    expect((await whoami(`${token}x`)).body.detail).toContain('not valid')
  })
})

test("a tenant token's view of the host has its own processes and no node", async () => {
  const { token } = await addToken(host, { tenant: 'rival', scopes: ['read'] })
  await host.api('PATCH', '/v1/tenants/rival', { quotas: { processes: 3 } })
  await host.api('POST', '/v1/plugins/acme--private/try', {})
  const whole = (await host.api('GET', '/v1/host')).body
  expect(whole.processes.running).toBeGreaterThan(0)
  expect((await host.api('GET', '/v1/host', undefined, token)).body).toEqual({
    ...whole,
    uptimeMs: 0,
    node: '',
    nodes: [],
    sandbox: { mode: whole.sandbox.mode, layers: [], note: '' },
    processes: { running: 0, blank: 0, max: 3 },
  })
})
