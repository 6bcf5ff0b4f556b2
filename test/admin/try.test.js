import { beforeAll, expect, test } from 'vitest'
import { TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const ECHO = `export default async (request, response) => {
  if (request.url === '/big') return response.end('x'.repeat(1_000_000))
  if (request.url === '/open') return void response.write('first')
  if (request.url === '/silent') return
  if (request.url === '/throw') throw new Error('no')
  if (request.url === '/away') return response.writeHead(302, { location: '/big' }).end()
  let body = ''
  for await (const chunk of request) body += chunk
  response.writeHead(201).end(JSON.stringify({ method: request.method, url: request.url, headers: request.headers, body }))
}`

const host = useSharedHost()
beforeAll(async () => {
  await host.deploy('echo', ECHO, { version: '2.0.0', access: 'token' })
  await host.deploy('echo', ECHO, { version: '1.0.0' })
})

const attempt = (json, target = 'echo', token = TOKEN) => host.api('POST', `/v1/plugins/${target}/try`, json, token)
const seen = async (...args) => JSON.parse((await attempt(...args)).body.body)

test('relays the method, path, headers and body', async () => {
  const { body } = await attempt({ method: 'DELETE', path: '/a%20b?c=1', headers: { 'X-One': '1' }, body: 'héllo' })
  expect(body).toMatchObject({ status: 201, headers: { 'bulkhead-version': '1.0.0' }, truncated: false })
  expect(JSON.parse(body.body)).toMatchObject({
    method: 'DELETE',
    url: '/a%20b?c=1',
    headers: { 'x-one': '1' },
    body: 'héllo',
  })
})

test("reaches a version that needs a token, and shows no version the caller's, even in a canary", async () => {
  await host.api('PUT', '/v1/plugins/echo/aliases/mixed', {
    version: '1.0.0',
    canary: { version: '2.0.0', percent: 50 },
  })
  const versions = []
  for (let turn = 0; turn < 4; turn++) {
    const { body } = await attempt({}, 'echo@mixed')
    expect(body.status).toBe(201)
    expect(body.body).not.toContain(TOKEN)
    versions.push(body.headers['bulkhead-version'])
  }
  expect(versions).toEqual(['1.0.0', '2.0.0', '1.0.0', '2.0.0'])
  expect((await seen({ headers: { Authorization: 'Basic own' } })).headers.authorization).toBe('Basic own')
})

test('needs the invoke scope for that plugin', async () => {
  const statusWith = async (json) =>
    (await attempt({}, 'echo', (await host.api('POST', '/v1/tokens', json)).body.token)).status
  expect(await statusWith({ scopes: ['read'] })).toBe(403)
  expect(await statusWith({ scopes: ['invoke'], plugins: ['other'] })).toBe(403)
  expect(await statusWith({ scopes: ['invoke'], plugins: ['echo'] })).toBe(200)
})

test.each(['/../../healthz', '/%2e%2e/other', '//other/x'])('keeps the path %s within the plugin', async (path) => {
  expect((await seen({ path })).url).toBe(path)
})

test.each([
  { path: '-other/' },
  { path: '/a b' },
  { path: '/a\r\nb' },
  { method: 'CONNECT' },
  { headers: { Host: 'other' } },
  { headers: { 'X-Forwarded-Host': 'other' } },
  { headers: { 'Content-Length': '5' } },
  { headers: { a: 'b\r\nc: d' } },
])('refuses %j', async (json) => {
  expect((await attempt(json)).body.code).toBe('INVALID_REQUEST')
})

test('reports redirects and failures as they are', async () => {
  expect((await attempt({ path: '/away' })).body.status).toBe(302)
  expect((await attempt({ path: '/throw' })).body).toMatchObject({
    status: 500,
    headers: { 'bulkhead-error': 'PLUGIN_ERROR' },
  })
  expect((await attempt({}, 'absent')).status).toBe(404)
})

test('is bounded in size and time', async () => {
  const { body: big } = await attempt({ path: '/big' })
  expect([big.body.length, big.truncated]).toEqual([256 * 1024, true])
  expect((await attempt({ path: '/open', timeoutMs: 1500 })).body).toMatchObject({ body: 'first', truncated: true })
  expect((await attempt({ path: '/silent', timeoutMs: 50 })).body.code).toBe('PLUGIN_TIMEOUT')
})
