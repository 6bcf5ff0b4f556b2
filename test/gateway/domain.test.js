import { beforeAll, expect, test } from 'vitest'
import { useOwnHost } from '../helpers/use-host.js'
import { send } from './kept-alive.js'
import { rawExchange } from './wire.js'

const ECHO = `export default { fetch(request, env, ctx) {
  if (request.url.endsWith('/away')) return new Response(null, { status: 302, headers: { location: '/there' } })
  return Response.json({ who: env.WHO, url: request.url, basePath: ctx.basePath })
} }`
const host = useOwnHost({ domain: 'Plugins.Test.' })
const get = (name, path) => send(host.gatewayUrl, path, { headers: { host: name } })

beforeAll(async () => {
  await host.deploy('one', ECHO, { env: { WHO: 'one' } })
  await host.deploy('two', { 'index.js': ECHO, 'www/a/index.html': 'A' }, { env: { WHO: 'two' }, static: 'www' })
})

test.each(['one.plugins.test', 'ONE.Plugins.TEST', 'one.plugins.test:8080', 'one.plugins.test.:443'])(
  'the host %s names the plugin',
  async (name) => expect((await get(name, '/x')).json()).toMatchObject({ who: 'one', basePath: '' }),
)

test.each(['/', '/healthz', '/p/two/x', '/a%2Fb?c=d'])('%s on its host name goes whole to the plugin', async (path) => {
  const url = `http://one.plugins.test${path}`
  expect((await get('one.plugins.test', path)).json()).toEqual({ who: 'one', url, basePath: '' })
})

test.each(['plugins.test', 'a.one.plugins.test', 'oneplugins.test', 'one.pluginsxtest', 'one.plugins.test.other'])(
  'the host %s keeps /p/ and /healthz',
  async (name) => {
    expect((await get(name, '/p/two')).json()).toMatchObject({ who: 'two', basePath: '/p/two' })
    expect((await get(name, '/healthz')).json()).toEqual({ status: 'ok' })
  },
)

test('the name of no plugin serves nothing', async () => {
  for (const path of ['/p/one', '/healthz']) expect((await get('none.plugins.test', path)).status).toBe(404)
})

test('a target that is not a path is refused', async () => {
  const head = 'OPTIONS * HTTP/1.1\r\nHost: one.plugins.test\r\nConnection: close\r\n\r\n'
  expect(await rawExchange(host.gatewayUrl, head)).toMatch(/^HTTP\/1.1 400 .*INVALID_REQUEST/s)
})

test('a target that is a whole URL names the plugin, whatever Host says', async () => {
  const head = 'GET http://one.plugins.test/healthz HTTP/1.1\r\nHost: two.plugins.test\r\nConnection: close\r\n\r\n'
  expect(await rawExchange(host.gatewayUrl, head)).toContain('{"who":"one","url":"http://one.plugins.test/healthz"')
})

test('redirects and static files have no prefix', async () => {
  expect((await get('one.plugins.test', '/away')).headers.location).toBe('/there')
  expect((await get('two.plugins.test', '/a')).headers.location).toBe('/a/')
  expect((await get('two.plugins.test', '/a/')).text).toBe('A')
  expect((await get('two.plugins.test', '//a')).json().who).toBe('two')
})

test('GET /v1/host reports the domain', async () => {
  expect((await host.api('GET', '/v1/host')).body.domain).toBe('plugins.test')
})
