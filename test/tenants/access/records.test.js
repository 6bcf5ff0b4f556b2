import { describe, expect, test } from 'vitest'
import { addTenant, addToken } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'

const host = useOwnHost({ ceilings: { memoryMb: 512 } })

/** As the contract gives them. */
const DEFAULTS = {
  props: {},
  trust: 'restricted',
  suspended: false,
  quotas: { plugins: 20, processes: 8, requestsPerSecond: null, storageMb: 512, runs: 1000 },
  policy: {
    ceilings: {},
    net: null,
    access: null,
    packages: [],
    sharedOrigin: false,
    functions: [],
    requiredHooks: [],
  },
}

const put = (id, body, query = '') => host.api('PUT', `/v1/tenants/${id}${query}`, body)
const patch = (id, body) => host.api('PATCH', `/v1/tenants/${id}`, body)
const names = async (query, token) =>
  (await host.api('GET', `/v1/plugins${query}`, undefined, token)).body.items.map(({ name }) => name)

test('PUT creates with the defaults and replaces; PATCH changes only the keys given', async () => {
  const created = await put('acme')
  const used = { plugins: 0, processes: 0, requestsPerSecond: 0, storageMb: 0, runs: 0 }
  expect([created.status, created.body]).toEqual([
    201,
    { id: 'acme', createdAt: expect.any(String), ...DEFAULTS, used },
  ])

  await patch('acme', { props: { plan: 'pro' }, quotas: { plugins: 3 }, policy: { net: ['example.com'] } })
  const patched = await patch('acme', { quotas: { processes: 2 }, policy: { ceilings: { memoryMb: 64 } } })
  expect(patched.body).toEqual({
    ...created.body,
    props: { plan: 'pro' },
    quotas: { ...DEFAULTS.quotas, plugins: 3, processes: 2 },
    policy: { ...DEFAULTS.policy, net: ['example.com'], ceilings: { memoryMb: 64 } },
  })

  expect((await put('acme', {}, '?replace=false')).body.code).toBe('CONFLICT')
  expect((await host.api('GET', '/v1/tenants/acme')).body).toEqual(patched.body)
  const replaced = await put('acme', { trust: 'internet' })
  expect([replaced.status, replaced.body]).toEqual([200, { ...created.body, trust: 'internet' }])
})

test('a tenant that does not exist is 404', async () => {
  for (const method of ['GET', 'PATCH', 'DELETE']) {
    expect((await host.api(method, '/v1/tenants/nobody')).body.code, method).toBe('NOT_FOUND')
  }
})

test.each(['a', '7', 'a-b-c', 'xna', 'xn-a', 'a'.repeat(40), 'constructor'])('%s is an id', async (id) => {
  expect((await put(id)).status).toBe(201)
})

test.each(['xn', 'a--b', '-a', 'a-', 'A', 'a_b', 'é', 'a'.repeat(41), 'a%0A', '__proto__'])(
  '%s is no id',
  async (id) => {
    expect((await put(id)).body).toMatchObject({
      code: 'INVALID_REQUEST',
      detail: expect.stringContaining("a tenant's id"),
    })
  },
)

test.each([
  [{ quota: {} }, 'unknown field "quota"'],
  [{ quotas: { plugin: 1 } }, 'unknown field "plugin"'],
  [{ quotas: { processes: 0 } }, 'quotas.processes'],
  [{ quotas: { requestsPerSecond: 0 } }, 'quotas.requestsPerSecond'],
  [{ policy: { suspended: true } }, 'unknown field "suspended"'],
  [{ policy: { ceilings: { memory: 1 } } }, 'unknown field "memory"'],
  [{ policy: { ceilings: { memoryMb: 1 } } }, 'policy.ceilings.memoryMb'],
  [{ policy: { ceilings: { memoryMb: 513 } } }, "above this host's ceiling of 512"],
  [{ policy: { net: ['https://example.com'] } }, 'no scheme or path'],
  [{ policy: { access: 'public' } }, 'one of: token, null'],
  [{ policy: { packages: ['@acme'] } }, 'such as @acme/*'],
  [{ policy: { requiredHooks: ['default'] } }, 'cannot name a hook'],
  [{ props: [] }, '"props"'],
  [{ props: { text: 'x'.repeat(16_384) } }, '16384 bytes'],
  [{ props: { deep: JSON.parse(`${'['.repeat(40)}${']'.repeat(40)}`) } }, '32 levels'],
])('bad record %# is explained, and stores nothing', async (record, words) => {
  expect((await put('bad', record)).body).toMatchObject({
    code: 'INVALID_REQUEST',
    detail: expect.stringContaining(words),
  })
  expect((await host.api('GET', '/v1/tenants/bad')).status).toBe(404)
})

test('props come back as they were sent, to an operator token alone', async () => {
  const props = { id: 7, text: 'nul \0 and 😀', nested: [{ a: null }] }
  const token = await addTenant(host, 'proper', { props })
  const reader = await addToken(host, { scopes: ['read'] })
  const operator = await addToken(host, { scopes: ['admin'] })
  const read = async (by) => (await host.api('GET', '/v1/tenants/proper', undefined, by)).body
  expect((await read(operator.token)).props).toEqual(props)
  for (const by of [token, reader.token])
    expect(Object.keys(await read(by))).toEqual(Object.keys(await read()).filter((key) => key !== 'props'))
})

test('the list is paged in order', async () => {
  const all = (await host.api('GET', '/v1/tenants')).body.items.map(({ id }) => id)
  const paged = []
  for (let cursor = ''; cursor !== null; ) {
    const { items, next } = (await host.api('GET', `/v1/tenants?limit=2&cursor=${cursor}`)).body
    paged.push(...items.map(({ id }) => id))
    cursor = next
  }
  expect(all.length).toBeGreaterThan(4)
  expect(paged).toEqual(all.toSorted())
})

describe('names', () => {
  test('the first -- in a name ends the id', async () => {
    const token = await addTenant(host, 'shop')
    await put('shop-a')
    const own = ['shop---b', 'shop--a', 'shop--a--b']
    for (const name of [...own, 'shop', 'shop-a--b', 'shopa--b', 'other--shop--a'])
      await host.api('PUT', `/v1/plugins/${name}`)
    expect(await names('', token)).toEqual(own)
    expect(await names('?tenant=shop')).toEqual(own)
    expect(await names('?tenant=shop&limit=1&cursor=shop---b')).toEqual(['shop--a'])
    expect((await host.status('shop-a--b')).tenant).toBe('shop-a')
    // No tenant `shopa` exists.
    expect((await host.status('shopa--b')).tenant).toBe(null)
    expect(await names('?tenant=shopa')).toEqual([])
  })

  test("a plugin that has the prefix must be adopted, and then its events are the tenant's", async () => {
    await host.deploy('early--bird', 'export default () => new Response("hi")')
    expect((await put('early')).body).toMatchObject({ code: 'CONFLICT', detail: expect.stringContaining('adopt=true') })
    expect((await put('early', {}, '?adopt=true')).body.used.plugins).toBe(1)
    const { token } = await addToken(host, { tenant: 'early', scopes: ['read'] })
    expect((await host.status('early--bird')).tenant).toBe('early')
    expect((await host.api('GET', '/v1/events', undefined, token)).body.items).toMatchObject([
      { type: 'deploy', tenant: 'early' },
    ])
  })

  test("so must a name in a token's plugins", async () => {
    const { id } = await addToken(host, { scopes: ['deploy'], plugins: ['promised--app'] })
    expect((await put('promised')).status).toBe(409)
    await host.api('DELETE', `/v1/tokens/${id}`)
    expect((await put('promised')).status).toBe(201)
  })

  test('a new tenant does not see what happened to a deleted plugin that had its prefix', async () => {
    await host.api('PUT', '/v1/plugins/late--comer', { env: { EARLIER: '1' } })
    await host.api('DELETE', '/v1/plugins/late--comer')
    const token = await addTenant(host, 'late')
    const [{ id }] = await host.events({ plugin: 'late--comer', type: 'change' })
    expect((await host.api('GET', '/v1/events?type=all&plugin=late--comer', undefined, token)).body.items).toEqual([])
    expect((await host.api('GET', `/v1/events/${id}`, undefined, token)).status).toBe(404)
  })
})

test('of 20 plugins that are created at once, just the quota succeed', async () => {
  const token = await addTenant(host, 'rush', { quotas: { plugins: 5 } })
  const create = (index) => host.api('PUT', `/v1/plugins/rush--p${index}`, {}, token)
  const answers = await Promise.all(Array.from({ length: 20 }, (_, index) => create(index)))
  expect(answers.map(({ status, body }) => body.code ?? status).sort()).toEqual([
    ...Array(5).fill(201),
    ...Array(15).fill('QUOTA_EXCEEDED'),
  ])
  await patch('rush', { quotas: { plugins: 6 } })
  expect((await create(20)).status).toBe(201)
})
