import { beforeAll, expect, test } from 'vitest'
import { useCli } from '../cli/harness.js'
import { addTenant, addToken } from '../helpers/tenants.js'
import { useSharedHost } from '../helpers/use-host.js'

const host = useSharedHost()
const cli = useCli(host)

const SOURCE = `export const get = (key) => bulkhead.kv.get(key)
export const put = (...args) => bulkhead.kv.put(...args)
export const list = () => bulkhead.kv.list({ limit: 1 })`

const call = async (name, ...args) => (await host.client.call('notes', name, args)).result

beforeAll(() => host.deploy('notes', SOURCE, { limits: { kvMb: 1 } }))

test.each(['plain', 'a/b c?d#e%f', '.', '..', '\0é😀', 'é'.repeat(256)])(
  'the operator and the plugin see the same value under %j',
  async (key) => {
    await call('put', key, { from: 'plugin' })
    await call('put', `${key.slice(0, -2) || '!'}~`, 'a neighbour')
    expect(await host.client.kvGet('notes', key)).toEqual({ key, value: { from: 'plugin' }, expiresAt: null })
    await host.client.kvPut('notes', key, null)
    expect(await call('get', key)).toBeNull()
    await host.client.kvDelete('notes', key)
    await expect(host.client.kvGet('notes', key)).rejects.toMatchObject({ code: 'NOT_FOUND' })
  },
)

test("a listing has values and expiries, page by page, and the plugin's own is as it was", async () => {
  const before = Date.now()
  for (const key of ['cart:2', 'cart:1', 'cart:3']) await host.client.kvPut('notes', key, [key], { ttlMs: 60_000 })
  const first = await host.client.kvList('notes', { prefix: 'cart:', limit: 2 })
  const second = await host.client.kvList('notes', { prefix: 'cart:', cursor: first.next })
  expect([...first.items, ...second.items].map(({ value }) => value)).toEqual([['cart:1'], ['cart:2'], ['cart:3']])
  expect(second.next).toBeNull()
  expect(Date.parse(first.items[0].expiresAt)).toBeGreaterThanOrEqual(before + 60_000)
  await expect(host.client.kvGet('notes', 'cart:')).rejects.toMatchObject({ code: 'NOT_FOUND' })
  expect(Object.keys((await call('list')).items[0])).toEqual(['key', 'value'])
})

test("the plugin's limits hold, and each refusal names its cause", async () => {
  const put = async (key, body) => (await host.api('PUT', `/v1/plugins/notes/kv/${key}`, body)).body
  expect(await put('k', {})).toMatchObject({ code: 'INVALID_REQUEST', detail: expect.stringContaining('value') })
  expect(await put('k'.repeat(513), { value: 1 })).toMatchObject({
    code: 'TOO_LARGE',
    detail: expect.stringContaining('512'),
  })
  expect(await put('k', { value: 'x'.repeat(300_000) })).toMatchObject({ code: 'TOO_LARGE' })
  const answers = []
  for (let index = 0; index < 5; index++) answers.push((await put(`big${index}`, { value: 'x'.repeat(250_000) })).code)
  expect(answers).toEqual([...Array(4), 'QUOTA_EXCEEDED'])
  expect((await host.api('GET', '/v1/plugins/notes/kv?cursor=!')).body.detail).toMatch(/cursor/)
  expect((await host.api('GET', '/v1/plugins/absent/kv')).status).toBe(404)
})

test('it needs the scope deploy, works while the plugin is stopped, and leaves a trail without the value', async () => {
  const token = await addTenant(host, 'acme')
  await host.api('PUT', '/v1/plugins/acme--shop', {})
  await host.api('POST', '/v1/plugins/acme--shop/stop')
  const path = '/v1/plugins/acme--shop/kv/balance'
  expect((await host.api('PUT', path, { value: 'private' }, token)).status).toBe(204)
  expect((await host.api('GET', path, undefined, token)).body.value).toBe('private')
  const reader = await addToken(host, { scopes: ['read'] })
  expect((await host.api('GET', path, undefined, reader.token)).status).toBe(403)
  const [event] = await host.events({ plugin: 'acme--shop', type: 'change' })
  expect(event).toMatchObject({ what: 'kv', target: 'balance', tenant: 'acme', actor: expect.any(String) })
  expect(JSON.stringify(event)).not.toContain('private')
})

test('the command line sets, shows, exports and removes', async () => {
  await Promise.all([
    cli.ok('kv set notes cli:n 5 --ttl 1h'),
    cli.ok('kv set notes cli:doc', { input: '\ufeff{ "a": "\\u001b[2J" }\r\n' }),
  ])
  const [get, ls, exported, broken] = await Promise.all([
    cli.ok('kv get notes cli:n'),
    cli.ok('kv ls notes --prefix cli:'),
    cli.json('kv ls notes --prefix cli:'),
    cli.run('kv set notes cli:doc', { input: '{ "a": ' }),
  ])
  expect(get.stdout).toBe('5')
  expect(ls.stdout).toMatch(/^cli:doc +- +{"a":"\\u001b\[2J"}\ncli:n +20\S+ +5$/m)
  expect(exported).toMatchObject([{ value: { a: '\x1b[2J' } }, { value: 5 }])
  expect(broken).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('not JSON') })
  await cli.ok('kv rm notes cli:n')
  expect((await host.client.kvList('notes', { prefix: 'cli:' })).items).toEqual([exported[0]])
})
