// A tunnelled socket keeps the async context that a real one has. The same clients run here, under plain Node.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import { createRequire } from 'node:module'
import net from 'node:net'
import tls from 'node:tls'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { WebSocketServer } from 'ws'
import { open } from '../gateway/wire.js'
import { ONE_PROCESS } from '../helpers/host.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const direct = createRequire(import.meta.url)('./fixtures/socket-context.cjs')
const pem = (name) => readFileSync(new URL(`../capabilities/fixtures/${name}.pem`, import.meta.url), 'utf8')
const identity = { key: pem('localhost-key'), cert: pem('localhost') }
const echo = (socket) => socket.on('error', () => {}).pipe(socket)
const web = (request, response) => (request.url === '/drop' ? request.socket.destroy() : response.end('hi'))
const servers = {
  net: net.createServer(echo),
  tls: tls.createServer(identity, echo),
  http: http.createServer(web),
  https: https.createServer(identity, web),
  reset: net.createServer((socket) => socket.once('data', () => socket.resetAndDestroy())),
  closed: net.createServer(),
}
const options = { ports: {}, ca: pem('ca') }
const host = useSharedHost()

const deploy = (name, limits) =>
  host.deploy(
    name,
    { ...packageFiles('ws'), 'index.cjs': fixtures('socket-context.cjs')['socket-context.cjs'] },
    { ...ONE_PROCESS, limits, permissions: { net: ['*'] } },
    '?trust=intranet',
  )
const call = async (name, ...args) => (await host.api('POST', `/v1/plugins/clients/call/${name}`, { args })).body

beforeAll(async () => {
  new WebSocketServer({ server: servers.http }).on('connection', (peer) => peer.on('message', (m) => peer.send(m)))
  for (const [name, server] of Object.entries(servers)) {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    options.ports[name] = server.address().port
  }
  servers.closed.close()
  await deploy('clients', { blockMs: 10_000 })
})

afterAll(() => {
  for (const server of Object.values(servers)) server.close()
})

test.each([
  'net',
  'tls',
  'refused',
  'reset',
  'destroyed',
  'http',
  'httpKeptAlive',
  'httpQueued',
  'httpsKeptAlive',
  'fetch',
  'webSocket',
])('the events of the client %s run in the same contexts as in Node', async (client) => {
  const expected = await direct.contexts(client, options)
  // Node gives a write that had to queue the context of the write before it. Here it has its own writer's.
  if (client === 'net') expected['write bob'] = 'bob'
  expect((await call('contexts', client, options)).result).toEqual(expected)
})

test('a kv result arrives in the context of its call', async () => {
  expect((await call('kv')).result).toEqual(['ann', 'bob'])
})

test("a loop in a socket's listener names its request, and never an opener that has shared the socket", async () => {
  await deploy('loops', { blockMs: 300 })
  const query = `?port=${options.ports.net}`
  const own = await host.invoke(`loops/own${query}`, { method: 'POST' })
  expect(own.body.code).toBe('PLUGIN_BLOCKED')
  const opener = open(host.gatewayUrl, `/p/loops/open${query}`)
  opener.outgoing.end()
  ;(await opener.response).on('error', () => {})
  await host.invoke('loops/shared', { method: 'POST' })
  const kills = await host.events({ plugin: 'loops', type: 'kill' })
  expect(kills.map(({ request }) => request?.id)).toEqual([undefined, own.headers.get('x-request-id')])
})
