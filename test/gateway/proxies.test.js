import { rmSync } from 'node:fs'
import { afterAll, beforeAll, expect, inject, test } from 'vitest'
import { spawnHost, tempDir } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'
import { send } from './kept-alive.js'

const ECHO = `export default { fetch({ url, headers }) {
  const [client, host, proto] = ['for', 'host', 'proto'].map((name) => headers.get('x-forwarded-' + name))
  return Response.json({ url, client, host, proto })
} }`
const CLAIMS = { 'x-forwarded-for': '192.0.2.1', 'x-forwarded-host': 'echo.plugins.test', 'x-forwarded-proto': 'https' }
const DIRECT = { url: 'http://gateway.test/', client: '127.0.0.1', host: 'gateway.test', proto: 'http' }
const data = tempDir()
let trusting
const wary = useOwnHost({ trustProxy: ['10.0.0.0/8'], domain: 'plugins.test' })

async function seen(host, headers, path = '/p/echo') {
  return (await send(host.gatewayUrl, path, { headers: { host: 'gateway.test', ...headers } })).json()
}

beforeAll(async () => {
  const flags = ['--pool', '0', '--trust-proxy', 'loopback, 10.0.0.0/8,fd00::/8', '--domain', 'plugins.test']
  trusting = await spawnHost(data, inject('fastLane') === false ? [...flags, '--no-fast-lane'] : flags)
  await Promise.all([trusting.deploy('echo', ECHO), wary.deploy('echo', ECHO)])
})

afterAll(async () => {
  await trusting?.close()
  rmSync(data, { recursive: true, force: true })
})

test('only a trusted peer is believed, for routing too', async () => {
  const believed = { url: 'https://echo.plugins.test/p/echo', client: '192.0.2.1', host: 'echo.plugins.test' }
  expect(await seen(trusting, CLAIMS)).toEqual({ ...believed, proto: 'https' })
  expect(await seen(wary, CLAIMS)).toEqual(DIRECT)
  expect(await seen(trusting, {})).toEqual(DIRECT)
})

test.each([
  ['198.51.100.9, 192.0.2.1, 10.1.1.1', '192.0.2.1'],
  [['198.51.100.9', '192.0.2.1'], '192.0.2.1'],
  ['10.2.2.2,10.1.1.1', '10.2.2.2'],
  ['192.0.2.1:5000', '192.0.2.1'],
  ['[2001:DB8:0::1]:5000, fd00::1', '2001:db8::1'],
  ['::ffff:192.0.2.1, ::ffff:10.0.0.1', '192.0.2.1'],
  ['192.0.2.1, unknown, 10.1.1.1', '10.1.1.1'],
  ['0x7f.1', '127.0.0.1'],
  ['<b>', '127.0.0.1'],
])('X-Forwarded-For %j gives %s', async (list, client) => {
  expect((await seen(trusting, { 'x-forwarded-for': list })).client).toBe(client)
})

test('the last host and protocol count, and malformed ones do not', async () => {
  const lists = { 'x-forwarded-host': 'a.test, b.test:8443', 'x-forwarded-proto': 'http, HTTPS' }
  expect((await seen(trusting, lists)).url).toBe('https://b.test:8443/')
  expect(await seen(trusting, { 'x-forwarded-host': 'a.test/x', 'x-forwarded-proto': 'ftp' })).toEqual(DIRECT)
})
