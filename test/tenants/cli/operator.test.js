// The commands with which an operator manages tenants and policies.
import { expect, test } from 'vitest'
import { useCli } from '../../cli/harness.js'
import { useOwnHost } from '../../helpers/use-host.js'

const host = useOwnHost()
const { run, ok, json } = useCli(host)
const text = async (line) => (await ok(line)).stdout
const stored = async (id) => (await host.api('GET', `/v1/tenants/${id}`)).body

test('a tenant is created once, changed in part, suspended and removed', async () => {
  await ok('tenants create acme --plugins 3 --props {"id":42} --ceilings memoryMb=64,max=2 --net a.example')
  expect(await run('tenant add acme')).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('exists already') })
  await ok('tenants set acme --ceilings max=1 --processes unlimited --unset net')
  await ok('tenants suspend acme')
  expect(await stored('acme')).toMatchObject({
    suspended: true,
    props: { id: 42 },
    quotas: { plugins: 3 },
    policy: { ceilings: { memoryMb: 64, max: 1 }, net: null },
  })
  expect(await text('tenants')).toMatch(/^acme +suspended +restricted +0\/3 +0\/unlimited /m)
  await ok('tenants resume acme')
  expect(await text('tenants get acme')).toMatch(/State +active.*"id":42.*plugins +0 +3\n.*memoryMb=64/s)
  await ok('tenants delete acme')
  expect((await stored('acme')).code).toBe('NOT_FOUND')
})

test('create says how to adopt the plugins that have its prefix', async () => {
  await host.api('PUT', '/v1/plugins/old--shop', {})
  expect(await run('tenants create old')).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('--adopt') })
  expect(await text('tenants create old --adopt')).toBe('Created the tenant old, with 1 adopted plugin')
  expect((await ok('tenants set old --trust internet')).stderr).toContain('keep theirs')
})

test('a mistyped command and a change of nothing are mistakes of usage', async () => {
  expect(await run('tenants craete x')).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('show, create') })
  expect(await run('tenants set x')).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('No change') })
})

test('tokens, plugins and events are listed by tenant', async () => {
  await host.api('PUT', '/v1/tenants/one', {})
  for (const name of ['one--a', 'two--a']) await host.api('PUT', `/v1/plugins/${name}`, {})
  await host.api('POST', '/v1/tokens', { scopes: ['read'] })
  const before = Date.now()
  const { id, scopes, expiresAt } = await json('token create --tenant one --expires 2h')
  expect(scopes).toEqual(['read', 'deploy', 'invoke'])
  expect(Date.parse(expiresAt)).toBeGreaterThanOrEqual(before + 7_200_000)
  expect(Date.parse(expiresAt)).toBeLessThanOrEqual(Date.now() + 7_200_000)
  expect((await text('token ls --tenant one')).split('\n').slice(1)).toEqual([
    expect.stringMatching(`^${id} +one +\\S+ +one--\\* +\\S+ +${expiresAt}$`),
  ])
  expect(await json('ls --tenant one')).toMatchObject([{ name: 'one--a' }])
  const events = await text('events --tenant one --type change')
  expect(events).toMatch(/one--a +change:create +admin/)
  expect(events).not.toContain('two--a')
})

test("a plugin's own policy is set in part, shown and cleared", async () => {
  await host.api('PUT', '/v1/tenants/own', { policy: { ceilings: { kvMb: 9 } } })
  await host.api('PUT', '/v1/plugins/own--a', { policy: { ceilings: { max: 1 }, net: [] } })
  await ok('policy set own--a --ceilings kvMb=5 --unset net')
  await ok('policy suspend own--a')
  expect((await host.status('own--a')).policy).toEqual({ ceilings: { max: 1, kvMb: 5 }, net: null, suspended: true })
  expect(await text('policy own--a')).toMatch(/suspended +yes +no\nceilings +\S*kvMb=5\S* +kvMb=9/)
  expect(await text('status own--a')).toMatch(/Suspended +by its own policy\nTenant +own\n.*Policy +ceilings /s)
  expect(await text('start own--a')).toContain('stays suspended')

  await host.api('PATCH', '/v1/tenants/own', { suspended: true })
  expect(await text('policy resume own--a')).toBe('Resumed own--a, but its tenant own is still suspended')
  expect(await json('policy clear own--a')).toBeNull()
})
