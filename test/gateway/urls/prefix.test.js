import { beforeAll, describe, expect, test } from 'vitest'
import { useOwnHost } from '../../helpers/use-host.js'
import { open, send } from '../kept-alive.js'

const APP = `import { createServer } from 'node:http'
const seen = (req) => JSON.stringify({ url: req.url, prefix: req.headers['x-forwarded-prefix'] })
createServer((req, res) => {
  if (req.headers['x-go']) res.writeHead(302, { Location: req.headers['x-go'] })
  res.end(seen(req))
})
  .on('upgrade', (req, socket) => socket.end('HTTP/1.1 101 Switching Protocols\\r\\nX-Seen: ' + seen(req) + '\\r\\n\\r\\n'))
  .listen(3000)`
const FETCH = 'export default { fetch: ({ url }, env, { basePath }) => Response.json({ url, basePath }) }'
const FILES = { 'index.js': FETCH, 'www/logo.txt': 'logo', 'www/docs/index.html': 'docs' }

const host = useOwnHost({ domain: 'plugins.test' })
const get = (path, headers) => send(host.gatewayUrl, path, { headers: { host: 'gateway.test', ...headers } })
const locationOf = async (path, given) => (await get(path, { 'x-go': given })).headers.location

beforeAll(() => host.deploy('strip', APP, { version: '1.0.0' }))

test.each([
  ['/p/strip', 'login', '/p/strip/login'],
  ['/p/strip?a=b/c', 'login?next=../x#top', '/p/strip/login?next=../x#top'],
  ['/p/strip@1', './login', '/p/strip@1/login'],
  ['/p/strip', '.', '/p/strip/'],
  ['/p/strip', '../login', '/p/strip/login'],
  ['/p/strip', 'caf\xc3\xa9', '/p/strip/caf%C3%A9'],
  ['/p/strip', '?page=2', '?page=2'],
  ['/p/strip', '#top', '#top'],
  ['/p/strip', 'mailto:a@example.test', 'mailto:a@example.test'],
  ['/p/strip', '\\\\example.test/a', '\\\\example.test/a'],
  ['/p/strip/', 'login', 'login'],
  ['/p/strip/a/b', '../login', '../login'],
  ['/p/strip/a/b', '../../login', '/p/strip/login'],
  ['/p/strip/a', '/../login', '/p/strip/login'],
  ['/p/strip@1/a', '/p/strip/login', '/p/strip@1/login'],
  ['/p/strip/a', '/p/strip@1/login', '/p/strip@1/login'],
])('from %s, Location %s becomes %s', async (path, given, expected) => {
  expect(await locationOf(path, given)).toBe(expected)
})

describe('"prefix": "keep"', () => {
  beforeAll(async () => {
    await host.deploy('keep', APP, { version: '1.0.0', prefix: 'keep' })
    await host.deploy('files', FILES, { version: '1.0.0', prefix: 'keep', static: 'www' })
  })

  test.each([
    ['/p/keep', '/p/keep'],
    ['/p/keep/', '/p/keep/'],
    ['/p/keep?a=@1', '/p/keep?a=@1'],
    ['/p/keep@1.0.0', '/p/keep'],
    ['/p/keep@%5E1/a%2Fb?c', '/p/keep/a%2Fb?c'],
  ])('%s reaches the app as %s, with no prefix to add', async (path, url) => {
    expect((await get(path)).json()).toEqual({ url, prefix: '' })
  })

  test.each([
    ['/p/keep/', '/p/keep', '/p/keep'],
    ['/p/keep/a', '/p/keep/login', '/p/keep/login'],
    ['/p/keep@1/', '/p/keep?a', '/p/keep@1?a'],
    ['/p/keep@1/a', '/p/keep/login', '/p/keep@1/login'],
    ['/p/keep@1/a', '/p/keep@live/login', '/p/keep@live/login'],
    ['/p/keep@1/a', 'http://gateway.test/p/keep/login', 'http://gateway.test/p/keep@1/login'],
    ['/p/keep@1/a', 'http://example.test/p/keep/login', 'http://example.test/p/keep/login'],
    ['/p/keep@1/a', '/p/keeper', '/p/keeper'],
    ['/p/keep@1/a', 'login', 'login'],
    ['/p/keep@1', 'keep/', '/p/keep@1/'],
    ['/p/keep', 'login', '/p/keep/login'],
  ])('from %s, Location %s becomes %s', async (path, given, expected) => {
    expect(await locationOf(path, given)).toBe(expected)
  })

  test('a WebSocket handshake has the whole path too', async () => {
    const headers = { connection: 'Upgrade', upgrade: 'websocket' }
    const { outgoing } = open(host.gatewayUrl, '/p/keep@1/live', { headers })
    const response = await new Promise((resolve) => outgoing.on('upgrade', resolve).end())
    response.socket.destroy()
    expect(JSON.parse(response.headers['x-seen']).url).toBe('/p/keep/live')
  })

  test('so have a fetch handler and the try route', async () => {
    expect((await get('/p/files@1/a')).json()).toEqual({ url: 'http://gateway.test/p/files/a', basePath: '' })
    const { body } = await host.api('POST', '/v1/plugins/keep/try', { path: '/a' })
    expect(JSON.parse(body.body).url).toBe('/p/keep/a')
  })

  test('static files stay where they were', async () => {
    expect((await get('/p/files/logo.txt')).text).toBe('logo')
    expect((await get('/p/files@1/docs')).headers.location).toBe('/p/files@1/docs/')
  })

  test('on its own host name, the path is as the caller sent it, and files are under both', async () => {
    for (const path of ['/', '/p/keep/a'])
      expect((await get(path, { host: 'keep.plugins.test' })).json().url).toBe(path)
    for (const path of ['/logo.txt', '/p/files/logo.txt']) {
      expect((await get(path, { host: 'files.plugins.test' })).text).toBe('logo')
    }
  })

  test('each version of a canary gets the path that its own manifest asks for', async () => {
    await host.deploy('keep', APP, { version: '2.0.0' })
    const canary = { version: '2.0.0', canary: { version: '1.0.0', percent: 50 } }
    expect((await host.api('PUT', '/v1/plugins/keep/aliases/live', canary)).status).toBe(200)
    const seen = {}
    for (let i = 0; i < 4; i++) {
      const response = await get('/p/keep/a')
      seen[response.headers['bulkhead-version']] = response.json().url
    }
    expect(seen).toEqual({ '1.0.0': '/p/keep/a', '2.0.0': '/a' })
  })
})
