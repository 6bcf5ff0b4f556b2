import { once } from 'node:events'
import { gzipSync } from 'node:zlib'
import { beforeAll, describe, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'
import { open, send } from './kept-alive.js'
import { readAll } from './wire.js'

const MIRROR = `export default {
  async start(env) { await new Promise((done) => setTimeout(done, 20)); globalThis.greeting = env.GREETING },
  async fetch(request, env, ctx) {
    const body = Buffer.from(await request.arrayBuffer()).toString('base64')
    return Response.json({
      method: request.method,
      target: request.url.slice(new URL(request.url).origin.length),
      headers: Object.fromEntries(request.headers),
      body,
      greeting,
      envKeys: Object.keys(process.env),
      requestId: ctx.requestId,
      basePath: ctx.basePath,
      bulkhead: { apiVersion: bulkhead.apiVersion, plugin: bulkhead.plugin },
    })
  },
}`

const host = useSharedHost()
const seen = async (path, options) => (await send(host.gatewayUrl, path, options)).json()

beforeAll(async () => {
  await host.deploy('mirror', MIRROR, { version: '1.2.0', env: { GREETING: 'hi' } })
})

describe('the target', () => {
  test.each([
    '/a%2Fb',
    '/a%20b/',
    '/caf%C3%A9?q=%E2%9C%93',
    '/?a=1&a=2&b=&c',
    '/dir/',
    '//twice//',
    '/100%',
    '/%zz%E0%A4',
    '/a;b=c/@d:e',
    '/p/mirror/again',
    `/${'long'.repeat(1000)}`,
  ])('case %# reaches the plugin as sent', async (target) => {
    expect((await seen(`/p/mirror${target}`)).target).toBe(target)
  })

  test.each([
    ['/p/mirror', '/'],
    ['/p/mirror?a=/b', '/?a=/b'],
  ])('%s is %s', async (path, target) => {
    expect((await seen(path)).target).toBe(target)
  })

  test.each(['1.2.0', 'live'])('@%s names a version and is part of the prefix', async (ref) => {
    expect(await seen(`/p/mirror@${ref}/x`)).toMatchObject({ target: '/x', basePath: `/p/mirror@${ref}` })
  })
})

test.each(['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND'])('%s is passed on', async (method) => {
  expect((await seen('/p/mirror/', { method })).method).toBe(method)
})

describe('the body', () => {
  test.each([
    ['malformed JSON', { 'content-type': 'application/json' }, Buffer.from('{"a":')],
    ['empty JSON', { 'content-type': 'application/json' }, Buffer.alloc(0)],
    ['broken multipart', { 'content-type': 'multipart/form-data; boundary=x' }, Buffer.from('--x\r\nnonsense')],
    ['gzip', { 'content-encoding': 'gzip' }, gzipSync('hello')],
    ['no content type', {}, Buffer.from([0, 255, 13, 10, 128])],
    ['a malformed content type', { 'content-type': ';;' }, Buffer.from('x')],
    ['chunks', { 'transfer-encoding': 'chunked' }, Buffer.alloc(700_001, 'abcdefg')],
  ])('with %s arrives byte for byte', async (_, headers, body) => {
    expect((await seen('/p/mirror/', { method: 'POST', headers, body })).body).toBe(body.toString('base64'))
  })

  test('is asked for after Expect: 100-continue', async () => {
    const headers = { expect: '100-continue', 'content-length': 3 }
    const { outgoing, response } = open(host.gatewayUrl, '/p/mirror/', { method: 'PUT', headers })
    await once(outgoing, 'continue')
    outgoing.end('abc')
    expect((await readAll(await response)).json().body).toBe(btoa('abc'))
  })
})

describe('the headers', () => {
  test('X-Forwarded-* are set by the host, whatever the caller claims', async () => {
    const claims = Object.fromEntries(['for', 'host', 'proto', 'prefix'].map((name) => [`x-forwarded-${name}`, 'lie']))
    expect((await seen('/p/mirror/', { headers: { ...claims, host: 'example.test:81' } })).headers).toMatchObject({
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': 'example.test:81',
      'x-forwarded-proto': 'http',
      'x-forwarded-prefix': '/p/mirror',
    })
  })

  test('those of the connection stay behind, and the others arrive', async () => {
    const sent = {
      connection: 'close, x-hop',
      'x-hop': '1',
      te: 'trailers',
      'x-many': ['a', 'b'],
      authorization: 'A b',
    }
    const { headers } = await seen('/p/mirror/', { headers: sent })
    expect(headers).toMatchObject({ 'x-many': 'a, b', authorization: 'A b' })
    expect(Object.keys(headers).filter((name) => ['connection', 'te', 'x-hop'].includes(name))).toEqual([])
  })

  test('a plugin with "access": "token" is not served to the public', async () => {
    await host.deploy('private', MIRROR, { access: 'token' })
    for (const headers of [{}, { authorization: 'Bearer wrong' }]) {
      expect(await host.invoke('private', { headers })).toMatchObject({ status: 401, body: { code: 'UNAUTHORIZED' } })
    }
    await host.deploy('private', MIRROR, { access: 'public' })
    expect((await host.invoke('private')).status).toBe(200)
  })
})

test('the plugin knows itself and its request, and has nothing of the host environment', async () => {
  const [first, second] = await Promise.all([host.invoke('mirror'), host.invoke('mirror')])
  expect(first.body).toMatchObject({
    greeting: 'hi',
    basePath: '/p/mirror',
    requestId: first.headers.get('x-request-id'),
    bulkhead: { apiVersion: 1, plugin: { name: 'mirror', version: '1.2.0' } },
  })
  expect(first.headers.get('bulkhead-version')).toBe('1.2.0')
  expect(first.body.requestId).not.toBe(second.body.requestId)
  expect(process.env).toHaveProperty('VITEST')
  expect(first.body.envKeys).not.toContain('VITEST')
})
