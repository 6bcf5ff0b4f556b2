import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { join } from 'node:path'
import tls from 'node:tls'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url))
const read = (name) => readFileSync(fixture(name), 'utf8')
const identity = { key: read('localhost-key.pem'), cert: read('localhost.pem'), allowHalfOpen: true }
const echo = (socket) => socket.on('error', () => {}).pipe(socket)
const servers = {
  net: net.createServer({ allowHalfOpen: true }, echo),
  other: net.createServer({ allowHalfOpen: true }, echo),
  tls: tls.createServer(identity, echo),
  startTls: net.createServer({ allowHalfOpen: true }, (socket) =>
    socket.write('ready', () => servers.tls.emit('connection', socket)),
  ),
}
const ports = {}
const nameServer = createSocket('udp4')
const packets = []
const V4 = { address: '127.0.0.1', family: 4 }
const V6 = { address: '::1', family: 6 }

beforeAll(async () => {
  for (const [name, server] of Object.entries(servers)) {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    ports[name] = server.address().port
  }
  await once(nameServer.on('message', (packet) => packets.push(packet)).bind(0, '127.0.0.1'), 'listening')
})

afterAll(() => {
  for (const server of [nameServer, ...Object.values(servers)]) server.close()
})

describe('in kernel mode', { tags: ['landlock'] }, () => lookupTests('kernel'))
describe('in basic mode', () => lookupTests('basic'))

function lookupTests(mode) {
  let folder
  let host
  const asked = () => readFileSync(join(folder, 'asked'), 'utf8').split('\n')
  const runIn = async (plugin, ...call) =>
    (await host.invoke(plugin, { method: 'POST', body: JSON.stringify(call) })).body
  const run = (...call) => runIn('granted', ...call)

  beforeAll(async () => {
    folder = tempDir()
    writeFileSync(join(folder, 'asked'), '')
    host = await spawnHost(join(folder, 'data'), ['--sandbox', mode, '--pool', '0'], {
      env: {
        NODE_EXTRA_CA_CERTS: fixture('ca.pem'),
        NODE_OPTIONS: `--require ${JSON.stringify(fixture('mock-resolver.cjs'))}`,
        ASKED_NAMES: join(folder, 'asked'),
      },
    })
    const manifest = {
      ...ONE_PROCESS,
      limits: { blockMs: 10_000 },
      env: { NAME_SERVER: `127.0.0.1:${nameServer.address().port}` },
    }
    const grants = [`*.a.test:${ports.net}`, `localhost:${ports.tls}`, `localhost:${ports.startTls}`]
    await host.deploy('granted', read('lookups.js'), { ...manifest, permissions: { net: grants } }, '?trust=intranet')
    await host.deploy('none', read('lookups.js'), manifest)
  })

  afterAll(async () => {
    await host.close()
    rmSync(folder, { recursive: true })
  })

  test('a process may connect to an address once it has looked it up, on the ports of that name', async () => {
    const reply = async (port) => (await run('net', { host: '127.0.0.1', port })).value.reply
    expect(await reply(ports.net)).toBe('EACCES connect')
    await run('lookup', 'mail.a.test')
    expect([await reply(ports.net), await reply(ports.other), await reply(ports.tls)]).toEqual([
      'ping',
      'EACCES connect',
      'EACCES connect',
    ])
    await host.api('POST', '/v1/plugins/granted/kill')
    expect(await reply(ports.net)).toBe('EACCES connect')
  })

  test.each([
    [
      ['lookup', 'mail.a.test'],
      ['127.0.0.1', 4],
    ],
    [
      ['required', 'mail.a.test'],
      ['127.0.0.1', 4],
    ],
    [
      ['lookup', 'both.a.test', 4],
      ['127.0.0.1', 4],
    ],
    [
      ['lookup', 'both.a.test', { family: 'IPv6' }],
      ['::1', 6],
    ],
    [['lookup', 'both.a.test', { all: true }], [[V6, V4]]],
    [['lookup', 'both.a.test', { all: true, verbatim: false }], [[V4, V6]]],
    [['lookup', 'both.a.test', { all: true, order: 'ipv4first' }], [[V4, V6]]],
    [
      ['lookup', '127.0.0.2'],
      ['127.0.0.2', 4],
    ],
    [['mapped', 'mail.a.test'], { address: '::ffff:127.0.0.1', family: 6 }],
    [['promisified', 'mail.a.test'], V4],
    [
      ['promises', 'both.a.test', { all: true }],
      [V6, V4],
    ],
    [['promisesModule', 'mail.a.test'], V4],
    [['resolve4', 'both.a.test'], [['127.0.0.1']]],
    [['resolve4Promise', 'both.a.test'], ['127.0.0.1']],
    [['module', 'resolve', 'both.a.test'], [['127.0.0.1']]],
    [['module', 'resolve', 'both.a.test', 'AAAA'], [['::1']]],
    [['resolver', 'resolve6', 'both.a.test'], [['::1']]],
    [['promiseResolver', 'resolve4', 'mail.a.test', { ttl: true }], [{ address: '127.0.0.1', ttl: 30 }]],
    [['many', 300], ['ENOTFOUND']],
  ])('%j gives %j', async (call, value) => {
    expect(await run(...call)).toEqual({ value })
  })

  test.each([
    [['lookup', 'no.a.test'], { code: 'ENOTFOUND', message: 'getaddrinfo ENOTFOUND no.a.test', hostname: 'no.a.test' }],
    [['lookup', 'mail.a.test', 6], { code: 'ENOTFOUND', syscall: 'getaddrinfo' }],
    [['lookup', 'mail.a.test', { family: 5 }], { code: 'ERR_INVALID_ARG_VALUE' }],
    [['promises', 'mail.a.test', { all: 'yes' }], { code: 'ERR_INVALID_ARG_TYPE' }],
    [['resolver', 'resolve4', 'no.a.test'], { code: 'ENOTFOUND', message: 'queryA ENOTFOUND no.a.test' }],
    [['resolver', 'resolve6', 'mail.a.test'], { code: 'ENODATA', syscall: 'queryAaaa' }],
    [['resolver', 'resolve', 'mail.a.test', 'NOPE'], { code: 'ERR_INVALID_ARG_VALUE' }],
    [['cancelled', 'mail.a.test'], { code: 'ECANCELLED' }],
    [
      ['module', 'resolveMx', 'mail.a.test'],
      { code: 'ENOTIMP', message: expect.stringContaining('only the addresses') },
    ],
    [['promiseResolver', 'resolve', 'mail.a.test', 'SRV'], { code: 'ENOTIMP', syscall: 'querySrv' }],
    [['resolver', 'reverse', '127.0.0.1'], { code: 'ENOTIMP' }],
    [['module', 'lookupService', '127.0.0.1', 22], { code: 'ENOTIMP' }],
  ])('%j fails with %j', async (call, error) => {
    expect(await run(...call)).toMatchObject(error)
  })

  test('a name that is not granted is refused with the remedy, and nobody is asked for it', async () => {
    const refusal = (name) => ({ code: 'EACCES', message: expect.stringContaining(`add "${name}" to permissions.net`) })
    expect(await run('resolver', 'resolve4', 'secret.b.test')).toMatchObject(refusal('secret.b.test'))
    for (const way of ['lookup', 'promisesModule'])
      expect(await runIn('none', way, 'localhost')).toMatchObject(refusal('localhost'))
    expect(asked()).toContain('mail.a.test')
    expect(asked().filter((name) => name && !name.endsWith('.a.test'))).toEqual([])
    expect(packets).toEqual([])
    await expect
      .poll(() => host.events({ type: 'denied' }))
      .toContainEqual(expect.objectContaining({ target: 'secret.b.test' }))
    expect(await host.events({ plugin: 'none', type: 'denied' })).toEqual([])
  })

  test('a socket emits `lookup` before `connect`, and for a name that does not exist', async () => {
    const found = (name) => ({ reply: 'ping', seen: [[null, '127.0.0.1', 4, name], 'connect'] })
    expect((await run('net', { host: 'mail.a.test', port: ports.net })).value).toEqual(found('mail.a.test'))
    expect((await run('net', { host: 'both.a.test', port: ports.net, family: 4 })).value).toEqual(found('both.a.test'))
    expect((await run('tls', { host: 'localhost', port: ports.tls })).value).toEqual(found('localhost'))
    expect((await run('net', { host: 'no.a.test', port: ports.net })).value).toEqual({
      reply: 'ENOTFOUND getaddrinfo',
      seen: [['ENOTFOUND', null, null, 'no.a.test']],
    })
  })

  test("a socket's `lookup` option chooses the address, within the grants", async () => {
    const reply = async (way, ...more) =>
      (await run(way, { host: 'mail.a.test', port: ports.net }, ...more)).value.reply
    expect(await reply('withDnsLookup')).toBe('ping')
    expect(await reply('withOwnLookup', '127.0.0.1')).toBe('ping')
    expect(await reply('withOwnLookup', '127.0.0.2')).toBe('EACCES connect')
    expect(await reply('withOwnLookup')).toBe('MINE mine')
  })

  test('TLS to a looked-up address checks the certificate against `servername`, from the start or after a greeting', async () => {
    expect(await run('startTls', 'localhost', ports.startTls)).toEqual({ value: 'ping' })
    const reply = async (servername) =>
      (await run('tls', { host: '127.0.0.1', port: ports.tls, servername })).value.reply
    expect(await reply('localhost')).toBe('ping')
    expect(await reply('mail.a.test')).toContain('ERR_TLS_CERT_ALTNAME_INVALID')
  })

  test('node:dns is not loaded until a plugin asks for it, and only a plugin with a grant seems to be online', async () => {
    expect((await run('start')).value).toEqual({ loadedAtStart: false, outward: true })
    expect((await runIn('none', 'start')).value).toEqual({ loadedAtStart: false, outward: false })
  })
}
