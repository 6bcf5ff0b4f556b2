import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { TOKEN } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'
import { open, send } from './kept-alive.js'
import { rawExchange } from './wire.js'

const CODE = `export default { fetch(request) {
  if (request.url.endsWith('/exit')) process.exit(1)
  return new Response('plugin')
} }`
const FILES = {
  'www/index.html': 'home',
  'www/digits.txt': '0123456789',
  'www/empty.css': '',
  'www/é 100%.js': 'odd',
  'www/docs/index.html': 'docs',
  'www/bare/file': 'bare',
  'www/.env': 'secret',
  'www/.well-known/security.txt': 'known',
  'www/.well-known/.hidden': 'secret',
  'www/inside.txt': { symlink: 'digits.txt' },
  'www/outside.txt': { symlink: '../www-private/key.txt' },
  'www/folder': { symlink: '../www-private' },
  'www/hidden.txt': { symlink: '.env' },
  'www-private/key.txt': 'secret',
}
const WITH_CODE = { ...FILES, 'index.js': CODE }
const STATIC = { static: 'www' }
const host = useOwnHost()
const get = (path, headers, method) => send(host.gatewayUrl, `/p/${path}`, { headers, method })

beforeAll(async () => {
  await host.deploy('app', WITH_CODE, STATIC)
  await host.deploy('site', FILES, STATIC)
})

test('a file is served and counted, and no process starts', async () => {
  await host.deploy('asleep', WITH_CODE, STATIC)
  const headers = {
    'content-type': 'text/plain; charset=utf-8',
    'content-length': '10',
    'x-content-type-options': 'nosniff',
    'cache-control': 'no-cache',
    'bulkhead-version': '0.0.1',
    'x-request-id': expect.any(String),
  }
  expect(await get('asleep/digits.txt?v=1')).toMatchObject({ status: 200, text: '0123456789', headers })
  expect(await get('asleep/digits.txt', {}, 'HEAD')).toMatchObject({ status: 200, text: '', headers })
  expect(await host.status('asleep')).toMatchObject({ instances: [], counters: { requests: 2, starts: 0 } })
})

test.each([
  ['', 'home', 'text/html'],
  ['docs/', 'docs', 'text/html'],
  ['empty.css', '', 'text/css'],
  ['%C3%A9%20100%25.js', 'odd', 'javascript'],
  ['bare/file', 'bare', 'application/octet-stream'],
  ['.well-known/security.txt', 'known', 'text/plain'],
  ['inside.txt', '0123456789', 'text/plain'],
])('/%s is served', async (path, text, type) => {
  const headers = { 'content-type': expect.stringContaining(type) }
  expect(await get(`app/${path}`)).toMatchObject({ status: 200, text, headers })
})

test.each([
  ['app', '/p/app/'],
  ['app?a=/', '/p/app/?a=/'],
  ['app@0.0.1/docs?a=1', '/p/app@0.0.1/docs/?a=1'],
])('%s redirects to %s', async (path, location) => {
  expect(await get(path)).toMatchObject({ status: 301, headers: { location } })
})

test.each([
  ...['missing', 'bare', 'bare/', 'digits.txt/', 'digits.txt/x', '/docs', '%', '%ff', 'x'.repeat(300)],
  ...['../www-private/key.txt', '%2e%2e/www-private/key.txt', 'docs%2f..%2f..%2fwww-private%2fkey.txt'],
  ...['..\\www-private\\key.txt', 'docs%5cindex.html', 'digits.txt%00', '%252e%252e/www-private/key.txt'],
  ...['.env', '%2eenv', '.well-known/.hidden', 'outside.txt', 'folder/key.txt', 'hidden.txt'],
])('/%s is no static file', async (path) => {
  expect((await get(`app/${path}`)).text).toBe('plugin')
  expect(await get(`site/${path}`)).toMatchObject({ status: 404, headers: { 'bulkhead-error': 'NOT_FOUND' } })
})

test('other methods go to the plugin, and a bundle without code never starts', async () => {
  expect((await get('app/digits.txt', {}, 'POST')).text).toBe('plugin')
  expect((await get('site/digits.txt', {}, 'POST')).status).toBe(404)
  expect((await host.status('site')).counters.starts).toBe(0)
})

test('the ETag validates until the content changes, even at the same size', async () => {
  await host.deploy('tagged', { 'www/a.txt': 'one' }, STATIC)
  const { etag } = (await get('tagged/a.txt')).headers
  const cached = { 'if-none-match': `"other", W/${etag}` }
  expect(await get('tagged/a.txt', cached)).toMatchObject({ status: 304, text: '', headers: { etag } })
  expect((await get('tagged/a.txt', { 'if-match': etag })).status).toBe(200)
  await host.deploy('tagged', { 'www/a.txt': 'two' }, STATIC)
  expect(await get('tagged/a.txt', cached)).toMatchObject({ status: 200, text: 'two' })
  expect((await get('tagged/a.txt', { 'if-match': etag })).status).toBe(412)
  expect((await get('tagged@0.0.1/a.txt')).text).toBe('one')
})

test.each([
  ['bytes=2-4', 206, '234', 'bytes 2-4/10'],
  ['bytes=-3', 206, '789', 'bytes 7-9/10'],
  ['bytes=8-99', 206, '89', 'bytes 8-9/10'],
  ['bytes=-65536', 206, '0123456789', 'bytes 0-9/10'],
  ['bytes=-10', 206, '0123456789', 'bytes 0-9/10'],
  [`bytes=-${'9'.repeat(30)}`, 206, '0123456789', 'bytes 0-9/10'],
  ['bytes=50-60, -11', 206, '0123456789', 'bytes 0-9/10'],
  ['Bytes=2-4', 206, '234', 'bytes 2-4/10'],
  ['bytes=, 2-4 ,', 206, '234', 'bytes 2-4/10'],
  ['lines=2-4', 200, '0123456789', undefined],
  ['bytes=-0', 416, '', 'bytes */10'],
  ['bytes=10-', 416, '', 'bytes */10'],
  ['bytes=0-1,5-6', 200, '0123456789', undefined],
])('Range: %s gets %i', async (range, status, text, contentRange) => {
  const response = await get('app/digits.txt', { range })
  expect([response.status, response.text, response.headers['content-range']]).toEqual([status, text, contentRange])
})

test('the end of an empty file is that file, and its first byte is not there', async () => {
  expect(await get('app/empty.css', { range: 'bytes=-5' })).toMatchObject({ status: 200, text: '' })
  expect((await get('app/empty.css', { range: 'bytes=0-' })).status).toBe(416)
})

test('If-Range gives the range only for the current ETag', async () => {
  const { etag } = (await get('app/digits.txt')).headers
  expect((await get('app/digits.txt', { range: 'bytes=0-1', 'if-range': etag })).text).toBe('01')
  expect((await get('app/digits.txt', { range: 'bytes=0-1', 'if-range': '"old"' })).text).toBe('0123456789')
})

test('"access": "token" covers the files', async () => {
  await host.deploy('closed', FILES, { ...STATIC, access: 'token' })
  for (const path of ['digits.txt', 'docs', 'missing']) expect((await get(`closed/${path}`)).status).toBe(401)
  const response = await get('closed/', { authorization: `Bearer ${TOKEN}` })
  expect(response).toMatchObject({ text: 'home', headers: { 'cache-control': 'private, no-cache' } })
})

test('files are served in quarantine, and not once the plugin is stopped', async () => {
  await host.deploy('faulty', WITH_CODE, STATIC)
  for (let fault = 0; fault < 5; fault++) await get('faulty/exit', {}, 'POST')
  expect((await get('faulty/')).text).toBe('home')
  expect((await host.status('faulty')).state).toBe('quarantined')
  await host.api('POST', '/v1/plugins/faulty/stop')
  expect((await get('faulty/')).headers['bulkhead-error']).toBe('PLUGIN_STOPPED')
})

test('pipelined requests are answered in order', async () => {
  const ask = (path, more = '') => `GET /p/app/${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`
  const text = await rawExchange(host.gatewayUrl, ask('') + ask('missing') + ask('docs/', 'Connection: close\r\n'))
  expect(text).toMatch(/\nhome.*\nplugin.*\ndocs$/s)
})

test('a download outlives its plugin, and one that is broken off lets the folder go', async () => {
  const big = Buffer.alloc(30_000_000, 'bulkhead')
  const cached = () => readdirSync(join(host.data, 'bulkhead-tmp', 'cache'))
  const before = cached()
  await host.deploy('big', { 'www/big.bin': big }, STATIC)
  const [kept, dropped] = [0, 1].map(() => open(host.gatewayUrl, '/p/big/big.bin'))
  for (const { outgoing } of [kept, dropped]) outgoing.end()
  const [incoming] = await Promise.all([kept.response, dropped.response])
  const [folder] = cached().filter((name) => !before.includes(name))
  expect(cached()).toContain(folder)
  expect((await host.api('DELETE', '/v1/plugins/big')).status).toBe(204)
  dropped.outgoing.destroy()
  expect(Buffer.concat(await incoming.toArray()).equals(big)).toBe(true)
  await expect.poll(cached).not.toContain(folder)
})
