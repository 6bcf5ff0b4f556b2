// The command line with a tenant's token, and against a host that knows no tenants.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { useCli } from '../../cli/harness.js'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'

const SOURCE = 'export function add(a, b) { console.log("adding"); return a + b }'
const host = useOwnHost()
const cli = useCli(host)
let token

const run = (line, as = token) => cli.run(`${line} --token ${as}`)
const text = async (line, as = token) => (await cli.ok(`${line} --token ${as}`)).stdout
const tokenFor = async (request) => (await host.api('POST', '/v1/tokens', { tenant: 'acme', ...request })).body.token

beforeAll(async () => {
  token = await addTenant(host, 'acme', { props: { note: 'private' }, quotas: { plugins: 2 } }, [
    'read',
    'deploy',
    'invoke',
  ])
  await host.deploy('acme--shop', SOURCE)
  await host.api('PUT', '/v1/plugins/shop', {})
})

test('each way to name a plugin gets the prefix', async () => {
  expect(await text('call shop@0.0.1 add 1 2')).toBe('3')
  expect(await text('secret set shop KEY value')).toBe('Set KEY of acme--shop')
  expect(await text('logs acme--shop')).toContain('adding')
  expect(await text('events --plugin shop')).toContain('acme--shop@0.0.1')
  expect(await text('ls shop')).toMatch(/^0\.0\.1 +live/m)
  expect(await text('events --plugin _eval')).toBe('No events.')
})

test('a token that can only deploy gets the prefix, once, and then meets the quota', async () => {
  const deployer = await tokenFor({ scopes: ['deploy'] })
  cli.write({ 'app/index.js': SOURCE, 'app/package.json': '{"name": "@x/acme--cart", "type": "module"}' })
  expect(await text('deploy app', deployer)).toBe('Deployed acme--cart@0.0.1')
  expect(await run('deploy app/index.js --name third', deployer)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(/quota/),
  })
  expect(await text('rm cart', deployer)).toBe('Removed acme--cart')
})

test('a name that is too long with the prefix is refused, with the room that is left', async () => {
  expect(await run(`status ${'a'.repeat(58)}`)).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('leaves 57 after "acme--"'),
  })
  expect(JSON.parse((await run(`status ${'a'.repeat(57)} --json`)).stderr).code).toBe('NOT_FOUND')
})

test('it sees itself, and changes no tenant', async () => {
  expect(await text('whoami')).toMatch(/Tenant +acme\n.*Plugins +acme--\*/s)
  expect(await text('status')).not.toMatch(/Uptime|Nodes|blank/)
  expect(await text('tenants show acme')).not.toContain('private')
  expect(await run('tenants create acme')).toMatchObject({
    exitCode: 4,
    stderr: expect.not.stringContaining('tenants set'),
  })
})

test('an expired token is called that', async () => {
  const brief = await tokenFor({ scopes: ['read'], expiresAt: new Date(Date.now() + 3_600_000).toISOString() })
  expect((await host.api('GET', '/v1/whoami', undefined, brief)).status).toBe(200)
  // The host runs in this process, so this is its clock.
  vi.setSystemTime(Date.now() + 3_600_000)
  onTestFinished(() => vi.useRealTimers())
  expect(await run('logs shop', brief)).toMatchObject({ exitCode: 4, stderr: expect.stringContaining('expired') })
})

test('a host without /v1/whoami gets names as they are, and is not asked to filter by tenant', async () => {
  const paths = []
  const server = createServer(({ url }, response) => {
    if (url !== '/v1/whoami') paths.push(url)
    response
      .writeHead(url === '/v1/whoami' ? 404 : 200)
      .end('{"code": "NOT_FOUND", "status": 404, "detail": "No route"}')
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close())
  await once(server, 'listening')
  const url = `--url http://127.0.0.1:${server.address().port}`
  expect(await text(`stop shop ${url}`)).toBe('Stopped shop')
  expect(await run(`ls --tenant acme ${url}`)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('no tenants'),
  })
  expect(paths).toEqual(['/v1/plugins/shop/stop'])
})
