import { beforeAll, describe, expect, test } from 'vitest'
import { addTenant, addToken } from '../helpers/tenants.js'
import { useSharedHost } from '../helpers/use-host.js'
import { outcomes, PATIENT } from './harness.js'

const host = useSharedHost()
const run = (hook, body, token) => host.api('POST', `/v1/hooks/${hook}/run`, body, token)
const ran = async (...args) => outcomes((await run(...args)).body)
const source = (letter) => `
const step = (text) => {
  if (text.includes('throw ${letter}')) throw new Error('no')
  return text.includes('wrong ${letter}') ? 7 : text + '${letter}'
}
export { step as each, step as chain, step as strict }`
let token

beforeAll(async () => {
  const text = { input: { type: 'string' }, output: { type: 'string' }, ...PATIENT }
  await host.client.putHook('each', text)
  await host.client.putHook('chain', { ...text, mode: 'chain' })
  await host.client.putHook('strict', { ...text, mode: 'chain', onError: 'abort' })
  token = await addTenant(host, 'acme')
  await addTenant(host, 'rival')
  await addTenant(host, 'empty')
  for (const name of ['acme--c', 'acme--a', 'acme--b', 'rival--r', 'h']) await host.deploy(name, source(name.at(-1)))
  await host.deploy('acme--other', 'export const other = () => 1\nexport class each {}')
})

test("it runs each of one tenant's plugins that implement it, by name", async () => {
  const { status, body } = await run('each', { input: '>', tenant: 'acme' })
  const item = (letter) => ({
    plugin: `acme--${letter}`,
    version: '0.0.1',
    durationMs: expect.any(Number),
    result: `>${letter}`,
  })
  expect([status, body]).toEqual([200, { ok: true, items: ['a', 'b', 'c'].map(item) }])
  expect(await ran('each', { input: '>' })).toEqual([['h', '>h']])
  expect((await run('each', { input: '>', tenant: 'empty' })).body).toEqual({ ok: true, items: [] })
  expect((await run('chain', { input: '>', tenant: 'empty' })).body).toEqual({ ok: true, output: '>', items: [] })
})

test('a chain passes on the last good value, and with abort ends at its first failure', async () => {
  expect((await run('chain', { input: '>' }, token)).body).toMatchObject({ ok: true, output: '>abc' })
  expect((await run('chain', { input: '>', plugins: ['acme--c', 'acme--a'] }, token)).body.output).toBe('>ca')
  const skipped = (await run('chain', { input: 'throw a, wrong c:' }, token)).body
  expect([skipped.ok, skipped.output, ...outcomes(skipped).map(([, outcome]) => outcome)]).toEqual([
    false,
    'throw a, wrong c:b',
    'PLUGIN_ERROR',
    'throw a, wrong c:b',
    'INVALID_RESULT',
  ])
  const aborted = (await run('strict', { input: 'wrong b:' }, token)).body
  expect(aborted).toMatchObject({
    ok: false,
    output: 'wrong b:a',
    items: [{ plugin: 'acme--a' }, { error: { code: 'INVALID_RESULT' } }],
  })
})

test("a failure has an event that the tenant can read, and shows in the hook's counters", async () => {
  const before = (await host.client.hook('each')).counters
  const { items } = (await run('each', { input: 'throw a, wrong b' }, token)).body
  const read = async ({ error }) => (await host.api('GET', `/v1/events/${error.eventId}`, undefined, token)).body
  const common = { type: 'exception', tenant: 'acme', request: { path: '/hooks/each' } }
  expect(await read(items[0])).toMatchObject({ ...common, plugin: 'acme--a', file: 'index.js', line: 3 })
  expect(await read(items[1])).toMatchObject({
    ...common,
    plugin: 'acme--b',
    message: expect.stringContaining('result must be string'),
  })
  expect((await host.client.hook('each')).counters).toEqual({ calls: before.calls + 3, failures: before.failures + 2 })
  const { body } = await host.api('GET', '/v1/hooks/each/plugins', undefined, token)
  expect(body.items).toMatchObject([
    { plugin: 'acme--a', version: '0.0.1', tenant: 'acme', counters: { failures: 1 }, lastError: items[0].error },
    { plugin: 'acme--b', counters: { failures: 1 }, lastError: items[1].error },
    { plugin: 'acme--c', counters: { failures: 0 }, lastError: null },
  ])
  const other = (await addToken(host, { tenant: 'empty', scopes: ['read'] })).token
  expect((await host.api('GET', '/v1/hooks/each', undefined, other)).body.counters).toEqual({ calls: 0, failures: 0 })
})

test('a token that is limited to plugins runs and lists only those', async () => {
  const limited = (await addToken(host, { scopes: ['read', 'invoke'], plugins: ['acme--b'] })).token
  expect(await ran('each', { input: '>', tenant: 'acme' }, limited)).toEqual([['acme--b', '>b']])
  expect(await ran('each', { input: '>' }, limited)).toEqual([])
  for (const body of [{ tenant: 'rival' }, { tenant: 'ghost' }, { tenant: 'acme', plugins: ['acme--a'] }]) {
    expect((await run('each', { input: '>', ...body }, limited)).status).toBe(403)
  }
  expect((await host.api('GET', '/v1/hooks/each/plugins', undefined, limited)).body.items).toMatchObject([
    { plugin: 'acme--b' },
  ])
  const page = await host.client.hookPlugins('each', { limit: 3 })
  const rest = await host.client.hookPlugins('each', { cursor: page.next })
  expect([...page.items, ...rest.items].map(({ plugin }) => plugin)).toEqual([
    'acme--a',
    'acme--b',
    'acme--c',
    'h',
    'rival--r',
  ])
})

describe('it never fails open', () => {
  const many = Array.from({ length: 65 }, (_, index) => `acme--p${index}`)

  test.each([
    ['a bad input', 400, { input: 1, tenant: 'acme' }],
    ['no input', 400, { tenant: 'acme' }],
    ['an input of over 1 MB', 400, { input: 'x'.repeat(1_100_000), tenant: 'acme' }],
    ['a context of over 4 KB', 400, { input: '>', tenant: 'acme', context: 'x'.repeat(4096) }],
    ['an unknown tenant', 404, { input: '>', tenant: 'ghost' }],
    ["another tenant's plugin", 403, { input: '>', tenant: 'acme', plugins: ['acme--a', 'rival--r'] }],
    ['a plugin of no tenant', 403, { input: '>', tenant: 'acme', plugins: ['acme--a', 'h'] }],
    ["a tenant's plugin without its tenant", 403, { input: '>', plugins: ['acme--a'] }],
    ['a name given twice', 400, { input: '>', tenant: 'acme', plugins: ['acme--a', 'acme--a'] }],
    ['65 names', 400, { input: '>', tenant: 'acme', plugins: many }],
  ])('%s is %i, and runs nothing', async (_title, status, body) => {
    const before = (await host.status('acme--a')).counters.requests
    expect((await run('each', body)).status).toBe(status)
    expect((await host.status('acme--a')).counters.requests).toBe(before)
  })

  test('a tenant token can name neither another tenant nor a context', async () => {
    for (const body of [{ tenant: 'rival' }, { tenant: 'ghost' }, { context: { user: 1 } }]) {
      expect((await run('each', { input: '>', ...body }, token)).status).toBe(403)
    }
    expect((await run('each', { input: '>', tenant: 'acme' }, token)).body.ok).toBe(true)
    expect((await run('absent', { input: '>' }, token)).status).toBe(404)
  })

  test('a plugin that cannot run is left out, unless it was named or must implement the hook', async () => {
    await host.client.stop('acme--b')
    expect(await ran('each', { input: '>' }, token)).toEqual([
      ['acme--a', '>a'],
      ['acme--c', '>c'],
    ])
    expect(
      await ran('each', { input: '>', plugins: ['acme--b', 'acme--other', 'acme--absent', 'acme--a'] }, token),
    ).toEqual([
      ['acme--b', 'PLUGIN_STOPPED'],
      ['acme--other', 'CONTRACT_NOT_MET'],
      ['acme--absent', 'NOT_FOUND'],
      ['acme--a', '>a'],
    ])
    await host.client.configureTenant('acme', { policy: { requiredHooks: ['each'] } })
    const { body } = await run('each', { input: '>' }, token)
    expect([body.ok, ...outcomes(body).map(([, outcome]) => outcome)]).toEqual([
      false,
      '>a',
      'PLUGIN_STOPPED',
      '>c',
      'CONTRACT_NOT_MET',
    ])
    await host.client.configureTenant('acme', { policy: { requiredHooks: [] } })
    await host.client.start('acme--b')
  })

  test('over 64 plugins that must implement it is 400', async () => {
    await addTenant(host, 'big', { quotas: { plugins: 65 }, policy: { requiredHooks: ['each'] } })
    for (let index = 0; index < 64; index++) await host.client.put(`big--p${index}`)
    expect((await run('each', { input: '>', tenant: 'big' })).body.items).toHaveLength(64)
    await host.client.put('big--last')
    expect((await run('each', { input: '>', tenant: 'big' })).status).toBe(400)
  })

  test("a suspended tenant is 503, and a run counts once towards the tenant's rate", async () => {
    await host.client.configureTenant('acme', { suspended: true })
    for (const by of [undefined, token])
      expect((await run('each', { input: '>', tenant: 'acme' }, by)).body.code).toBe('PLUGIN_STOPPED')
    await host.client.configureTenant('acme', { suspended: false, quotas: { requestsPerSecond: 0.001 } })
    expect((await run('each', { input: '>' }, token)).body.ok).toBe(true)
    expect((await run('each', { input: '>' }, token)).status).toBe(429)
    await host.client.configureTenant('acme', { quotas: { requestsPerSecond: null } })
  })
})

test('who takes part follows uploads, canaries, rollbacks, adoption and deletion', async () => {
  const names = async (tenant) => (await ran('each', { input: '>', tenant })).map(([name]) => name)
  await host.deploy('later--x', source('x'))
  expect(await names()).toEqual(['h', 'later--x'])
  await host.client.putTenant('later', {}, { adopt: true })
  expect([await names(), await names('later')]).toEqual([['h'], ['later--x']])
  await host.deploy('later--x', 'export const other = () => 1')
  expect(await names('later')).toEqual([])
  await host.client.setAlias('later--x', 'live', { version: '0.0.2', canary: { version: '0.0.1', percent: 50 } })
  expect([await names('later'), await names('later')]).toEqual([[], ['later--x']])
  await host.client.rollback('later--x')
  expect(await names('later')).toEqual(['later--x'])
  await host.client.remove('later--x')
  expect(await names('later')).toEqual([])
})

test('a result that is too large or too deep is its own error, and a key in a fault shows no secret', async () => {
  await host.client.putHook('odd', { output: { additionalProperties: false }, ...PATIENT })
  await host.client.setSecret('h', 'KEY', 'swordfish')
  await host.deploy(
    'h',
    `const results = {
      large: () => 'x'.repeat(2 ** 20),
      huge: () => 'x'.repeat(5 * 2 ** 20),
      deep: () => JSON.parse('['.repeat(500) + ']'.repeat(500)),
      forged() {
        const { stringify } = JSON
        JSON.stringify = () => ((JSON.stringify = stringify), '{')
      },
      secret: () => ({ [process.env.KEY]: 1 }),
    }
    export const odd = (kind) => results[kind]()`,
  )
  for (const [input, cause] of [
    ['large', 'Return less'],
    ['huge', 'Return less'],
    ['deep', '100 levels'],
    ['forged', 'is not JSON'],
    ['secret', 'result.[masked] is not allowed'],
  ]) {
    const { error } = (await host.client.runHook('odd', input)).items[0]
    expect(error).toEqual({
      code: 'INVALID_RESULT',
      message: expect.stringContaining(cause),
      eventId: expect.any(String),
    })
  }
})
