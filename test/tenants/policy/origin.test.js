import { beforeAll, describe, expect, test } from 'vitest'
import { rawExchange, send } from '../../gateway/wire.js'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'
import { patch } from './harness.js'

const APP = `
const fields = [
  ['set-COOKIE', 'a=1'], ['Service-Worker-Allowed', '/'], ['Clear-Site-Data', '"*"'], ['Alt-Svc', 'clear'],
  ['WWW-Authenticate', 'Bearer, Basic realm="other"'], ['WWW-Authenticate', 'Bearer'],
  ['Content-Security-Policy', 'sandbox allow-same-origin'],
]
require('node:http').createServer((request, response) => {
  const url = new URL(request.url, 'http://localhost')
  response.writeHead(Number(url.searchParams.get('status') ?? 200), fields.flat())
  if (url.searchParams.has('stream')) response.flushHeaders()
  response.end(request.headers.cookie ?? '')
}).on('upgrade', (request, socket) => {
  const lines = fields.map((field) => field.join(': '))
  socket.end(['HTTP/1.1 101 Switching Protocols', 'Upgrade: websocket', 'Connection: Upgrade', ...lines, '', ''].join('\\r\\n'))
}).listen(3000)`
const SANDBOX = /^sandbox allow-scripts allow-forms(?!.*allow-same-origin)/
const ORIGIN_WIDE = ['set-cookie', 'service-worker-allowed', 'clear-site-data', 'alt-svc']

const host = useOwnHost({ domain: 'plugins.test' })
const get = (path, headers) => send(host.gatewayUrl, path, { headers })
const policiesOf = ({ headers }) => headers['content-security-policy']?.split(', ') ?? []

beforeAll(async () => {
  await addTenant(host, 'acme')
  for (const name of ['acme--app', 'plain']) await host.deploy(name, { 'index.cjs': APP })
  await host.deploy('acme--site', { 'public/index.html': 'page' }, { static: 'public', prefix: 'keep' })
})

// The fast lane leaves a request with a chunked body to Node's server.
describe.each([
  ['the fast lane', { connection: 'keep-alive' }],
  ["Node's server", { 'transfer-encoding': 'chunked' }],
])('through %s', (_, framing) => {
  test.each(['', 'stream', 'status=304', 'status=500'])('the response to ?%s is sandboxed', async (query) => {
    const ask = (name) => get(`/p/${name}/?${query}`, { ...framing, cookie: 'session=other' })
    const sandboxed = await ask('acme--app')
    expect(policiesOf(sandboxed)).toEqual(['sandbox allow-same-origin', expect.stringMatching(SANDBOX)])
    expect(ORIGIN_WIDE.filter((name) => name in sandboxed.headers)).toEqual([])
    expect([sandboxed.headers['www-authenticate'], sandboxed.text]).toEqual(['Bearer', ''])

    // The same head from a plugin with no policy.
    const plain = await ask('plain')
    expect(policiesOf(plain)).toEqual(['sandbox allow-same-origin'])
    expect(ORIGIN_WIDE.filter((name) => name in plain.headers)).toEqual(ORIGIN_WIDE)
  })
})

test('a WebSocket handshake is sandboxed', async () => {
  const handshake = (name) =>
    rawExchange(
      host.gatewayUrl,
      `GET /p/${name} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n`,
    )
  const head = await handshake('acme--app')
  expect(head).toMatch(/^HTTP\/1.1 101.*Content-Security-Policy: sandbox allow-scripts/s)
  expect(head).not.toMatch(/set-cookie/i)
  expect(await handshake('plain')).toMatch(/set-cookie/i)
})

test('on its own host name a plugin has its origin and its cookies', async () => {
  const app = await get('/', { host: 'acme--app.plugins.test', cookie: 'a=1' })
  expect([app.text, app.headers['set-cookie'], policiesOf(app).length]).toEqual(['a=1', ['a=1'], 1])
  const page = await get('/p/acme--site/', { host: 'acme--site.plugins.test' })
  expect([page.text, policiesOf(page)]).toEqual(['page', []])
})

test('static files are sandboxed, and a cached one is sent again once the policy is lifted', async () => {
  const { etag } = (await get('/p/acme--site/')).headers
  for (const [status, path, headers] of [
    [200, '/'],
    [206, '/', { range: 'bytes=0-1' }],
    [301, ''],
    [304, '/', { 'if-none-match': etag }],
  ]) {
    const response = await get(`/p/acme--site${path}`, headers)
    expect([response.status, policiesOf(response)]).toEqual([status, [expect.stringMatching(SANDBOX)]])
  }
  await patch(host, 'tenants/acme', { policy: { sharedOrigin: true } })
  const shared = await get('/p/acme--site/', { 'if-none-match': etag })
  expect([shared.status, policiesOf(shared)]).toEqual([200, []])
})
