import { createClient } from 'bulkhead-host/client'
import { beforeAll, expect, test, vi } from 'vitest'
import { TOKEN } from '../../helpers/host.js'
import { useOwnHost } from '../../helpers/use-host.js'

const host = useOwnHost()
let client
beforeAll(() => {
  client = createClient({ url: host.adminUrl, token: TOKEN })
})

test('configureTenant keeps what it is not given, and putTenant does not', async () => {
  await client.putTenant('a', { props: { id: 1 }, quotas: { plugins: 3 }, policy: { net: ['example.com'] } })
  await client.configureTenant('a', { quotas: { processes: 2 }, policy: { access: 'token' } })
  expect(await client.tenant('a')).toMatchObject({
    props: { id: 1 },
    quotas: { plugins: 3, processes: 2 },
    policy: { net: ['example.com'], access: 'token' },
    used: { plugins: 0 },
  })
  await expect(client.putTenant('a', {}, { replace: false })).rejects.toMatchObject({ code: 'CONFLICT' })
  const { props, quotas, policy } = await client.putTenant('a')
  expect([props, quotas.plugins, policy.net]).toEqual([{}, 20, null])
})

test('putTenant takes over plugins only with adopt', async () => {
  await client.put('b--old')
  await expect(client.putTenant('b')).rejects.toMatchObject({ code: 'CONFLICT' })
  expect((await client.putTenant('b', {}, { adopt: true })).used.plugins).toBe(1)
})

test('tenants come in pages', async () => {
  await Promise.all(['p1', 'p2'].map((id) => client.putTenant(id)))
  const first = await client.tenants({ limit: 1 })
  const rest = await client.tenants({ cursor: first.next })
  expect(first.items).toHaveLength(1)
  expect([...first.items, ...rest.items]).toEqual((await client.tenants()).items)
})

test('a token knows its tenant, lists are filtered by it, and removeTenant ends it', async () => {
  await client.putTenant('c')
  const expiresAt = new Date(Date.now() + 3_600_000).toISOString()
  const { id, token } = await client.createToken({ tenant: 'c', scopes: ['deploy'], expiresAt })
  const own = createClient({ url: host.adminUrl, token })
  expect(await own.whoami()).toMatchObject({ id, tenant: 'c', expiresAt, operator: false })
  expect(await client.whoami()).toMatchObject({ id: 'admin', tenant: null, operator: true })

  const onConnected = vi.fn()
  const events = client.followEvents({ tenant: 'c', type: 'change', onConnected })
  const next = events.next()
  await expect.poll(() => onConnected).toHaveBeenCalledWith(true)
  await client.put('other')
  await client.createToken({ scopes: ['read'] })
  await own.put('c--shop')
  const created = { plugin: 'c--shop', tenant: 'c', what: 'create', actor: id }
  expect((await next).value).toMatchObject(created)
  await events.return()

  expect((await client.events({ tenant: 'c', type: 'change', limit: 1 })).items).toMatchObject([created])
  expect((await client.plugins({ tenant: 'c' })).items).toMatchObject([{ name: 'c--shop' }])
  expect((await client.tokens({ tenant: 'c' })).items).toMatchObject([{ id }])
  expect((await client.configure('c--shop', { policy: { suspended: true } })).suspended).toBe(true)
  expect((await client.configure('c--shop', { policy: null })).policy).toBeNull()

  await client.removeTenant('c')
  await expect(own.whoami()).rejects.toMatchObject({ code: 'UNAUTHORIZED' })
  await expect(client.status('c--shop')).rejects.toMatchObject({ code: 'NOT_FOUND' })
})

test('an eval for a tenant is bound by its ceilings', async () => {
  await client.putTenant('d', { policy: { ceilings: { memoryMb: 64 } } })
  const request = { source: 'export default () => 1', limits: { memoryMb: 100 } }
  await expect(client.eval({ ...request, tenant: 'd' })).rejects.toThrow('memoryMb')
  expect((await client.eval(request)).result).toBe(1)
})
