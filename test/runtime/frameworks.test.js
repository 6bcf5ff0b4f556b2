import { once } from 'node:events'
import { gunzipSync, gzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { open, readAll } from '../gateway/wire.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures, runDirectly } from './apps.js'

/** As listed in docs/apps.md. `Location` and `Content-Length` have rules of their own, below. */
const DIFFERING = ['bulkhead-version', 'x-request-id', 'date', 'connection', 'keep-alive', 'transfer-encoding']
const LISTEN = "listen(0, '127.0.0.1', function () { console.log(this.address().port) })"
const SERVER = "require('node:http').createServer(require('./listener.cjs'))"
const SERVE_FETCH = (fetch) =>
  `require('@hono/node-server').serve({ fetch: ${fetch}, port: 0, hostname: '127.0.0.1' }, ({ port }) => console.log(port))`
const FASTIFY_LISTEN = (app) => `${app}.listen({ port: 0 }).then((url) => console.log(new URL(url).port))`
const MIDDLEWARE = ['compression', 'express-session', 'multer', 'ejs']
const FILES = {
  ...fixtures('common.cjs', 'listener.cjs', 'express.cjs', 'koa.cjs', 'fastify.cjs', 'hono.cjs', 'fetch.cjs'),
  'public/digits.txt': '0123456789'.repeat(50_000),
  'views/page.ejs': '<h1>Hello, <%= name %></h1>',
}

// `app` is exported, and `serve` serves it under plain Node. A `script` is run as it is in both places.
const APPS = {
  listener: { app: "require('./listener.cjs')", serve: `require('node:http').createServer(app).${LISTEN}` },
  server: { app: SERVER },
  script: { script: `${SERVER}.${LISTEN}` },
  'script-later': { script: `setTimeout(() => ${SERVER}.${LISTEN}, 200)` },
  'script-main': { script: `if (require.main === module) ${SERVER}.${LISTEN}` },
  'express-4': { app: "require('./express.cjs')(require('express4'))", packages: ['express4', ...MIDDLEWARE] },
  'express-5': { app: "require('./express.cjs')(require('express'))", packages: ['express', ...MIDDLEWARE] },
  koa: { app: "require('./koa.cjs')", packages: ['koa'] },
  fastify: { app: "require('./fastify.cjs')", serve: FASTIFY_LISTEN('app'), packages: ['fastify'] },
  'fastify-script': { script: FASTIFY_LISTEN("require('./fastify.cjs')"), packages: ['fastify'] },
  hono: { app: "require('./hono.cjs')", serve: SERVE_FETCH('app.fetch'), packages: ['hono'] },
  'hono-script': { script: SERVE_FETCH("require('./hono.cjs').fetch"), packages: ['hono', '@hono/node-server'] },
  fetch: { app: "require('./fetch.cjs')", serve: SERVE_FETCH('app') },
}

const BYTES = Buffer.alloc(3_000_000, 'request body ')
const MULTIPART = Buffer.concat([
  Buffer.from('--b\r\nContent-Disposition: form-data; name="note"\r\n\r\nhi\r\n'),
  Buffer.from('--b\r\nContent-Disposition: form-data; name="file"; filename="a.bin"\r\n\r\n'),
  BYTES,
  Buffer.from('\r\n--b--\r\n'),
])
const post = (type, body, headers) => ({ method: 'POST', body, headers: { 'content-type': type, ...headers } })
const binary = (body, headers) => post('application/octet-stream', body, headers)
const REQUESTS = [
  [
    'a query and repeated headers',
    200,
    '/hello?a=1&a=%C3%A9',
    { headers: { 'x-list': ['1', '2'], cookie: 'a=1; b=2' } },
  ],
  ['HEAD', 200, '/hello', { method: 'HEAD' }],
  ['JSON', 200, '/json', post('application/json', '{"a":[1,"é"]}')],
  ['a form', 200, '/form', post('application/x-www-form-urlencoded', 'a=1&b=%C3%A9+x')],
  ['a large request', 200, '/digest', binary(BYTES)],
  ['a chunked request', 200, '/digest', binary(BYTES, { 'transfer-encoding': 'chunked' })],
  ['an empty request', 200, '/digest', binary('')],
  ['Expect', 200, '/digest', binary('after 100', { expect: '100-continue' })],
  ['a large response', 200, '/large'],
  ['HEAD of a large response', 200, '/large', { method: 'HEAD' }],
  ['several cookies', 200, '/cookies'],
  ['a redirect', 302, '/redirect'],
  ['no content', 204, '/empty'],
  ['not modified', 304, '/cached', { headers: { 'if-none-match': '"v1"' } }],
  ['a stream', 200, '/stream'],
  ['an error', 500, '/error'],
  ['an unknown path', 404, '/missing'],
]
const MIDDLEWARE_REQUESTS = [
  ['multer', 200, '/upload', post('multipart/form-data; boundary=b', MULTIPART)],
  ['malformed JSON', 400, '/json', post('application/json', '{')],
  ['JSON over the limit', 413, '/json', post('application/json', `"${'x'.repeat(200_000)}"`)],
  ['compressed JSON', 200, '/json', post('application/json', gzipSync('[1]'), { 'content-encoding': 'gzip' })],
  ['a static file', 200, '/static/digits.txt'],
  ['a range', 206, '/static/digits.txt', { headers: { range: 'bytes=3-7' } }],
  ['a range past the end', 416, '/static/digits.txt', { headers: { range: 'bytes=900000-' } }],
  ['a matching ETag', 304, '/static/digits.txt', { headers: { 'if-none-match': '"digits"' } }],
  ['a download', 200, '/download'],
  ['a view', 200, '/view?name=%3CAda%3E'],
  ['OPTIONS', 200, '/hello', { method: 'OPTIONS' }],
]

const host = useSharedHost()

describe.each(Object.entries(APPS))('%s', (name, { app, script, serve = `app.${LISTEN}`, packages = [] }) => {
  let direct
  beforeAll(async () => {
    const files = {
      ...FILES,
      'index.cjs': script ?? `module.exports = ${app}`,
      'serve.cjs': `const app = require('./index.cjs'); ${serve}`,
    }
    direct = await runDirectly(files, script ? 'index.cjs' : 'serve.cjs')
    await host.deploy(
      name,
      { ...files, ...packageFiles(...packages) },
      { instances: { max: 1 }, limits: { blockMs: 10_000 } },
    )
  })
  afterAll(() => direct?.close())

  async function compare(status, path, options) {
    const expected = await ask(direct.url, path, options)
    const actual = await ask(host.gatewayUrl, `/p/${name}${path}`, options)
    expect(expected.status).toBe(status)
    const headers = { ...expected.headers }
    if (headers.location) headers.location = `/p/${name}${headers.location}`
    if (!headers['content-length']) delete actual.headers['content-length']
    // @hono/node-server adds a type of its own to a response without a body.
    if (serve.includes('node-server') && !actual.headers['content-type'] && status > 200) delete headers['content-type']
    expect([actual.status, actual.statusMessage, actual.headers]).toEqual([status, expected.statusMessage, headers])
    expect(actual.text.slice(0, 500)).toBe(expected.text.slice(0, 500))
    expect(actual.bytes.equals(expected.bytes)).toBe(true)
    return actual
  }

  test.each(REQUESTS)('%s', (_, status, path, options = {}) => compare(status, path, options))

  if (packages.includes('multer')) {
    test.each(MIDDLEWARE_REQUESTS)('%s', (_, status, path, options = {}) => compare(status, path, options))

    test('compression', async () => {
      const { bytes } = await compare(200, '/large', { headers: { 'accept-encoding': 'gzip' } })
      expect(gunzipSync(bytes)).toHaveLength(3_000_000)
    })

    test('a session', async () => {
      const { headers } = await compare(200, '/session')
      const cookie = headers['set-cookie'].map((line) => line.split(';')[0]).join('; ')
      expect((await compare(200, '/session', { headers: { cookie } })).text).toBe('2')
    })
  }

  test('one process served it all, and nothing was denied', async () => {
    expect(await host.events({ plugin: name })).toMatchObject([{ type: 'deploy' }])
    expect((await host.status(name)).counters).toMatchObject({ starts: 1, kills: 0 })
  })
})

async function ask(url, path, { body, ...options } = {}) {
  const { outgoing, response } = open(url, path, options)
  if (options.headers?.expect) await once(outgoing, 'continue')
  outgoing.end(body)
  const answer = await readAll(await response)
  for (const name of DIFFERING) delete answer.headers[name]
  return answer
}
