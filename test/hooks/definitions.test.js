import { expect, test } from 'vitest'
import { addTenant, addToken } from '../helpers/tenants.js'
import { useOwnHost } from '../helpers/use-host.js'

// A shared host keeps the `_host` events of earlier files.
const host = useOwnHost()
const URL = 'http://127.0.0.1:9/orders'

test('a hook is defined with defaults, replaced whole, listed and deleted, and each change has an event', async () => {
  const created = await host.api('PUT', '/v1/hooks/tidy', { description: 'Tidies', mode: 'chain' })
  const defaults = { input: {}, output: {}, examples: [], timeoutMs: 1000, onError: 'skip' }
  expect(created).toMatchObject({
    status: 201,
    body: { name: 'tidy', description: 'Tidies', mode: 'chain', ...defaults },
  })
  for (let times = 0; times < 2; times++) {
    const replaced = await host.api('PUT', '/v1/hooks/tidy', { timeoutMs: 50 })
    expect(replaced).toMatchObject({
      status: 200,
      body: { description: '', mode: 'all', createdAt: created.body.createdAt },
    })
  }
  await host.client.putHook('another')
  const first = await host.client.hooks({ limit: 1 })
  expect([first.items[0].name, (await host.client.hooks({ cursor: first.next })).items[0].name]).toEqual([
    'another',
    'tidy',
  ])
  await host.client.removeHook('tidy')
  for (const method of ['GET', 'DELETE']) expect((await host.api(method, '/v1/hooks/tidy')).status).toBe(404)
  const events = (await host.events({ type: 'change', plugin: '_host' })).filter(({ target }) => target === 'tidy')
  expect(events.map(({ what, actor, message }) => [what, actor, message.split(' ')[0]])).toEqual([
    ['hook', 'admin', 'Deleted'],
    ['hook', 'admin', 'Changed'],
    ['hook', 'admin', 'Defined'],
  ])
})

test.each([
  ...['default', 'fetch', 'start', 'stop', 'then'].map((name) => [`hooks/${name}`, {}, 'cannot name a hook']),
  ['hooks/not-a-name', {}, "a function's name"],
  ['hooks/bad', { mode: 'race' }, 'must be one of: all, chain'],
  ['hooks/bad', { timeout: 5 }, 'unknown field "timeout"'],
  ['hooks/bad', { input: { type: 'text' } }, '"input" is not a JSON Schema that Bulkhead can use: schema.type'],
  ['hooks/bad', { output: { pattern: '(' } }, '"output" is not a JSON Schema'],
  ['hooks/bad', { input: { $ref: 'http://127.0.0.1:9/schema.json' } }, "can't resolve reference"],
  ['hooks/bad', { input: { required: ['total'] }, examples: [{ total: 1 }, {}] }, 'examples[1].total is missing'],
  ['hooks/bad', { examples: ['x'.repeat(200_000)] }, 'may take 131072 bytes'],
  ['functions/then', { url: URL }, 'cannot name a host function'],
  ['functions/bad', {}, "required property 'url'"],
  ['functions/bad', { url: 'file:///etc/passwd' }, 'http or https URL'],
  ['functions/bad', { url: URL, args: [{ type: 'text' }] }, '"args" is not a JSON Schema'],
  ['functions/bad', { url: URL, args: [null] }, '"args" is not a JSON Schema'],
])('%s is refused (%#), and nothing is stored', async (path, record, cause) => {
  expect(await host.api('PUT', `/v1/${path}`, record)).toMatchObject({
    status: 400,
    body: { detail: expect.stringContaining(cause) },
  })
  expect((await host.api('GET', `/v1/${path}`)).status).toBeGreaterThanOrEqual(400)
})

test("a function's secret is shown when it is made or rotated, and never again", async () => {
  const created = await host.api('PUT', '/v1/functions/orders', { url: URL })
  expect(created).toMatchObject({ status: 201, body: { url: URL, timeoutMs: 5000, trial: false } })
  expect(created.body.secret).toMatch(/^whsec_[A-Za-z0-9+/]{43}=$/)
  const again = await host.api('PUT', '/v1/functions/orders', { url: `${URL}/2`, trial: true })
  expect(again).toMatchObject({ status: 200, body: { url: `${URL}/2`, trial: true } })
  const { secret } = await host.client.rotateFunction('orders')
  expect(secret).not.toBe(created.body.secret)
  const events = await host.events({ type: 'change' })
  expect(
    JSON.stringify([again.body, await host.client.functions(), await host.client.function('orders'), events]),
  ).not.toContain('whsec_')
  expect(events.filter(({ what }) => what === 'function')).toHaveLength(3)
  await host.client.removeFunction('orders')
  await expect(host.client.rotateFunction('orders')).rejects.toMatchObject({ code: 'NOT_FOUND' })
})

test('each token gets the types of the functions that its plugins may call, and of no other', async () => {
  for (const name of ['ofTenant', 'ofPlugin', 'ofHelper', 'ofNobody']) await host.client.putFunction(name, { url: URL })
  const tenant = await addTenant(host, 'acme', { policy: { functions: ['ofTenant', 'undefinedOne'] } })
  await host.client.put('acme--app', { policy: { functions: ['ofPlugin'] } })
  await host.client.put('helper', { policy: { functions: ['ofHelper'] } })
  const limited = (await addToken(host, { scopes: ['read'], plugins: ['helper'] })).token
  const namesIn = async (query, token) =>
    (await host.api('GET', `/v1/types.d.ts${query}`, undefined, token)).body.match(/\bof[A-Z]\w+/g)
  expect(await namesIn('')).toEqual(['ofHelper', 'ofNobody', 'ofPlugin', 'ofTenant'])
  expect(await namesIn('', tenant)).toEqual(['ofPlugin', 'ofTenant'])
  expect(await namesIn('?tenant=acme')).toEqual(['ofPlugin', 'ofTenant'])
  expect(await namesIn('?plugin=acme--next', tenant)).toEqual(['ofTenant'])
  expect(await namesIn('', limited)).toEqual(['ofHelper'])
})
