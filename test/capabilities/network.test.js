import { once } from 'node:events'
import { readFileSync, rmSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { join } from 'node:path'
import { buffer, text } from 'node:stream/consumers'
import tls from 'node:tls'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url))
const read = (name) => readFileSync(fixture(name), 'utf8')
const identity = { key: read('localhost-key.pem'), cert: read('localhost.pem') }
const data = tempDir()
const servers = []
const open = new Set()
const ports = {}
let accepted = 0
let host

async function serve(server, where = { port: 0, host: '127.0.0.1' }) {
  servers.push(server)
  server.on('connection', (socket) => {
    accepted++
    open.add(socket.on('error', () => {}).on('close', () => open.delete(socket)))
  })
  await once(server.listen(where), 'listening')
  return server.address().port
}

async function web(request, response) {
  const to = new URL(request.url, 'http://localhost').searchParams.get('to')
  if (to) response.writeHead(302, { location: to }).end()
  else response.end(`${request.method} ${request.socket.servername ?? 'plain'} ${await text(request)}`.trim())
}

const echo = (socket) => socket.on('error', () => {}).pipe(socket)
const at = (port, more) => ({ host: 'localhost', port, ...more })
const deploy = (name, trust, net) =>
  host.deploy(
    name,
    read('client.js'),
    { ...ONE_PROCESS, limits: { blockMs: 10_000 }, permissions: { net } },
    `?trust=${trust}`,
  )
const run = async (plugin, client, options) =>
  (await host.invoke(plugin, { method: 'POST', body: JSON.stringify({ client, options }) })).body

beforeAll(async () => {
  ports.http = await serve(http.createServer(web))
  ports.other = await serve(http.createServer(web))
  ports.https = await serve(https.createServer(identity, web))
  ports.net = await serve(net.createServer({ allowHalfOpen: true }, echo))
  ports.tls = await serve(tls.createServer({ ...identity, allowHalfOpen: true }, echo))
  host = await spawnHost(data, [], { env: { NODE_EXTRA_CA_CERTS: fixture('ca.pem') } })
  await deploy('none', 'restricted', [])
  await deploy('public', 'internet', ['*'])
  await deploy('narrow', 'intranet', [`localhost:${ports.http}`])
  await deploy('wide', 'intranet', ['*'])
})

afterAll(async () => {
  await host.close()
  for (const socket of open) socket.destroy()
  for (const server of servers) server.close()
  rmSync(data, { recursive: true })
})

describe.each([
  ['fetch', 'http', (port) => ({ url: `http://localhost:${port}`, method: 'PUT', body: 'hi' }), 'PUT plain hi'],
  ['fetch', 'https', (port) => ({ url: `https://localhost:${port}` }), 'GET localhost'],
  ['http', 'http', at, { body: 'GET plain', reused: false }],
  ['https', 'https', at, { body: 'GET localhost', reused: false }],
  ['net', 'net', at, 'ping'],
  ['tls', 'tls', at, 'ping'],
  ['upgrade', 'tls', at, 'ping'],
])('%s to a %s server', (client, server, options, value) => {
  test('is refused without the grant and without the trust level', async () => {
    const before = accepted
    const ungranted = await run('none', client, options(ports[server]))
    expect(ungranted.code).toBe('EACCES')
    expect(ungranted.message).toContain(`add "localhost:${ports[server]}" to permissions.net`)
    const untrusted = await run('public', client, options(ports[server]))
    expect(untrusted).toEqual({ code: 'EACCES', message: expect.stringContaining('needs the trust level "intranet"') })
    expect(accepted).toBe(before)
  })

  test('works with both', async () => {
    expect(await run('wide', client, options(ports[server]))).toEqual({ value })
  })
})

test('agents reuse their connections', async () => {
  for (const client of ['http', 'https']) {
    await run('wide', client, at(ports[client]))
    expect((await run('wide', client, at(ports[client]))).value.reused).toBe(true)
  }
})

test('a redirect gets the same check, and a refusal is an event', async () => {
  const url = `http://localhost:${ports.http}/?to=http://localhost:${ports.other}/`
  expect(await run('wide', 'fetch', { url })).toEqual({ value: 'GET plain' })
  const { code, message } = await run('narrow', 'fetch', { url })
  expect(code).toBe('EACCES')
  await expect
    .poll(() => host.events({ plugin: 'narrow', type: 'denied' }))
    .toMatchObject([{ target: `localhost:${ports.other}`, message, version: '0.0.1', suppressed: 0 }])
})

test('many refusals at once cost few events and not the process', async () => {
  expect(await run('none', 'hold', at(ports.net, { count: 1000 }))).toEqual({ value: { held: 0, codes: ['EACCES'] } })
  expect((await host.events({ plugin: 'none', type: 'denied' })).length).toBeLessThan(200)
  expect(await host.events({ plugin: 'none', type: 'kill' })).toEqual([])
})

test('certificates are checked, and `ca` replaces the extra ones', async () => {
  const mismatch = 'ERR_TLS_CERT_ALTNAME_INVALID'
  expect((await run('wide', 'tls', { host: '127.0.0.1', port: ports.tls })).code).toBe(mismatch)
  expect((await run('wide', 'tls', at(ports.tls, { servername: 'other.test' }))).code).toBe(mismatch)
  const unknown = await run('wide', 'tls', at(ports.tls, { ca: tls.rootCertificates[0] }))
  expect(unknown.code).toBe('UNABLE_TO_VERIFY_LEAF_SIGNATURE')
  expect(await run('wide', 'tls', at(ports.tls, { ca: read('ca.pem') }))).toEqual({ value: 'ping' })
})

test("a plugin trusts both the operator's extra CA and the one in its own NODE_EXTRA_CA_CERTS", async () => {
  const cert = read('self-signed.pem')
  const port = await serve(https.createServer({ key: read('self-signed-key.pem'), cert }, web))
  const manifest = { env: { NODE_EXTRA_CA_CERTS: 'own.pem' }, permissions: { net: ['localhost'] } }
  const files = { 'index.js': read('client.js'), 'package.json': '{"type":"module"}', 'own.pem': cert }
  await host.deploy('own-ca', files, manifest, '?trust=intranet')
  const get = (plugin, to) => run(plugin, 'fetch', { url: `https://localhost:${to}` })
  expect(await get('own-ca', port)).toEqual({ value: 'GET localhost' })
  expect(await get('own-ca', ports.https)).toEqual({ value: 'GET localhost' })
  expect((await get('wide', port)).code).toBe('DEPTH_ZERO_SELF_SIGNED_CERT')
})

test('a TLSSocket that connects by itself fails, and sends no plain text', async () => {
  expect((await run('wide', 'bareTls', at(ports.net))).code).toBe('ENOTSUP')
})

test('a socket goes through its usual states', async () => {
  expect((await run('wide', 'lifecycle', at(ports.net))).value).toEqual({
    seen: ['opening', 'callback', 'connect', 'ready', 'end', 'close', 'connect', 'ready', 'end', 'close'],
    remoteAddress: '127.0.0.1',
    remotePort: ports.net,
    readyState: 'open',
    pending: false,
    bytes: [2, 2],
    again: 'again',
  })
})

test('failures have their ordinary codes', async () => {
  const gone = net.createServer()
  const port = await serve(gone)
  await once(gone.close(), 'close')
  for (const client of ['net', 'tls', 'https']) {
    expect((await run('wide', client, { host: '127.0.0.1', port })).code).toBe('ECONNREFUSED')
  }
  const rude = await serve(net.createServer((socket) => socket.once('data', () => socket.resetAndDestroy())))
  expect((await run('wide', 'http', at(rude))).code).toBe('ECONNRESET')
  expect((await run('wide', 'abandonWrite', at(ports.net))).code).toBe('ECANCELED')
  expect((await run('wide', 'net', at(70_000))).code).toBe('ERR_SOCKET_BAD_PORT')
})

test("Unix sockets and the host's own listeners are refused", async () => {
  const path = join(data, 'echo.sock')
  await serve(net.createServer(echo), { path })
  expect(await run('wide', 'net', { path })).toEqual({
    code: 'EACCES',
    message: expect.stringContaining('Unix socket'),
  })
  for (const name of ['localhost', '127.0.0.1', '127.1', '2130706433', '::ffff:127.0.0.1']) {
    expect(await run('wide', 'net', { host: name, port: ports.net })).toEqual({ value: 'ping' })
    for (const url of [host.adminUrl, host.gatewayUrl]) {
      const refused = await run('wide', 'net', { host: name, port: new URL(url).port })
      expect(refused).toEqual({ code: 'EACCES', message: expect.stringContaining("Bulkhead's own listeners") })
    }
  }
})

test.each(['net', 'tls'])('20 MB go out and come back intact over %s', async (server) => {
  const options = at(ports[server], { secure: server === 'tls', chunks: 200 })
  expect(await run('wide', 'echoLarge', options)).toEqual({ value: { same: true } })
})

test('a plugin that does not read holds the sender back', async () => {
  const bytes = 32 * 1024 * 1024
  let sender
  const port = await serve(
    net.createServer((socket) => {
      sender = socket.end(Buffer.alloc(bytes))
    }),
  )
  await run('wide', 'hold', at(port, { count: 1 }))
  await run('wide', 'echoLarge', at(ports.net, { chunks: 100 }))
  expect((await run('wide', 'heldBytes')).value).toBeLessThan(512 * 1024)
  expect(sender.writableFinished).toBe(false)
  expect(await run('wide', 'drainHeld')).toEqual({ value: bytes })
})

test('what was written before a destroy arrives', async () => {
  const server = net.createServer()
  const received = once(server, 'connection').then(([socket]) => buffer(socket))
  await run('wide', 'writeAndDestroy', at(await serve(server), { bytes: 3_000_000 }))
  expect((await received).length).toBe(3_000_000)
})

test('a plugin can connect while it loads, in the trial too', async () => {
  const source = `const body = await (await fetch('http://localhost:${ports.http}')).text()
    export default { fetch: () => new Response(body) }`
  const refused = await host.upload('early', source)
  expect([refused.body.code, refused.body.error.cause.code]).toEqual(['LOAD_FAILED', 'EACCES'])
  await host.deploy('early', source, { permissions: { net: ['localhost'] } }, '?trust=intranet')
  expect((await host.invoke('early')).body).toBe('GET plain')
})

test.each([
  ['over 128 asks at once', 200, '{"service":"none"}'],
  ['names no service', 1, 'null'],
])('a process that breaks the rules for asks is killed: %s', async (message, count, json) => {
  const source = `import { writeSync } from 'node:fs'
    export default { fetch() {
      writeSync(3, Buffer.concat(Array.from({ length: ${count} }, (_, n) =>
        Buffer.from([0xb6, n, 0, 0, 0x80, ${json.length}, 0, 0, 0, ...Buffer.from('${json}')]))))
      return new Promise(() => {})
    } }`
  await host.deploy('raw', source)
  expect((await host.invoke('raw', { method: 'POST' })).status).toBe(502)
  const [event] = await host.events({ plugin: 'raw', type: 'kill' })
  expect(event).toMatchObject({ reason: 'protocol', message: expect.stringContaining(message) })
})
