import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, beforeEach, describe, expect, test } from 'vitest'
import { follow, open } from '../gateway/wire.js'
import { zipOf } from '../helpers/archives.js'
import { BIN, spawnHost, TOKEN, tempDir } from '../helpers/host.js'

const saying = (text) => `export default { fetch: () => new Response('${text}') }`
const AUTHORIZED = { authorization: `Bearer ${TOKEN}` }

let folder
let data
const hosts = []

beforeEach(() => {
  folder = tempDir()
  data = join(folder, 'data')
})
afterEach(async () => {
  await Promise.all(hosts.splice(0).map((host) => host.close()))
  rmSync(folder, { recursive: true, force: true })
})

async function serve(args, env) {
  hosts.push(await spawnHost(data, args, { env: { BULKHEAD_POOL: '0', ...env } }))
  return hosts.at(-1)
}

function serveToExit(args, env) {
  const defaults = { BULKHEAD_PORT: '0', BULKHEAD_ADMIN_PORT: '0', BULKHEAD_DATA: data }
  const options = { env: { ...process.env, ...defaults, ...env }, encoding: 'utf8', timeout: 20_000, cwd: folder }
  return spawnSync(process.execPath, [BIN, 'serve', ...args], options)
}

describe('options', () => {
  test.each([
    [['--prot', '1'], {}, '--prot'],
    [['--port', 'eighty'], {}, '--port'],
    [['--admin-port', '70000'], {}, '--admin-port'],
    [['--port'], {}, '--port'],
    [['--ceilings', 'memory=1'], {}, '--ceilings'],
    [[], { BULKHEAD_ADMIN_PORT: '1.5' }, 'BULKHEAD_ADMIN_PORT'],
  ])('%j with %j exits 2 and names %s', (args, env, name) => {
    expect(serveToExit(args, env)).toMatchObject({ status: 2, stderr: expect.stringContaining(name) })
  })

  test.each(['https://a.test', '*.a.test', 'a.test:80', '127.0.0.1'])('--domain %s exits 2', (value) => {
    const { status, stderr } = spawnSync(process.execPath, [BIN, 'serve', '--domain', value], { timeout: 10_000 })
    expect([status, String(stderr)]).toEqual([2, expect.stringMatching(/--domain.*is no domain/)])
  })

  test.each(['1', '10.0.0.0/33', 'loopback,', 'proxy.test'])('--trust-proxy %s exits 2', (value) => {
    const { status, stderr } = spawnSync(process.execPath, [BIN, 'serve', '--trust-proxy', value], { timeout: 10_000 })
    expect([status, String(stderr)]).toEqual([2, expect.stringMatching(/--trust-proxy.*is no proxy address/)])
  })

  test('a variable stands in for its flag, and the flag wins', async () => {
    const host = await serve([], { BULKHEAD_CEILINGS: 'memoryMb=100', BULKHEAD_DATA: join(folder, 'unused') })
    expect((await host.deploy('a', saying('a'))).manifest.limits.memoryMb).toBe(100)
    expect(readdirSync(folder)).toEqual(['data'])
  })
})

test('the admin token is generated once, for its owner only, and is never logged', async () => {
  const file = join(data, 'admin-token')
  const first = await serve([], { BULKHEAD_ADMIN_TOKEN: undefined })
  const token = readFileSync(file, 'utf8').trim()
  expect(token).toMatch(/^\S{32,}$/)
  expect(statSync(file).mode & 0o777).toBe(0o600)
  await first.close()
  expect(JSON.stringify(first.logs)).not.toContain(token)

  const second = await serve([], { BULKHEAD_ADMIN_TOKEN: undefined })
  expect((await second.api('GET', '/v1/plugins', undefined, token)).status).toBe(200)
  expect((await second.api('GET', '/v1/plugins', undefined, '')).status).toBe(401)
})

test('SIGTERM lets a request finish, ends followers and leaves no process', async () => {
  const host = await serve(['--pool', '2'])
  await host.deploy(
    'slow',
    `export default { async fetch(request) { console.log('reading'); return Response.json([await request.text(), process.pid]) } }`,
  )
  await follow(host.adminUrl, '/v1/events?follow=true', AUTHORIZED)
  const { outgoing, response } = open(host.gatewayUrl, '/p/slow', { method: 'POST' })
  outgoing.write('before ')
  await expect.poll(() => host.logLines('slow')).toHaveLength(1)

  host.child.kill('SIGTERM')
  const accepting = () =>
    fetch(`${host.gatewayUrl}/healthz`).then(
      ({ ok }) => ok,
      () => false,
    )
  await expect.poll(accepting).toBe(false)
  outgoing.end('after')
  const [text, pid] = JSON.parse((await (await response).toArray()).join(''))
  expect(text).toBe('before after')
  expect(await host.exited).toEqual([0, null])
  expect(() => process.kill(pid, 0)).toThrow('ESRCH')
})

test('after SIGKILL an acknowledged upload is there, and an interrupted one has left nothing', async () => {
  const partial = '// an upload that never ends\n'
  const traces = () =>
    readdirSync(data, { recursive: true }).filter((name) => {
      const path = join(data, name)
      return statSync(path, { throwIfNoEntry: false })?.isFile() && readFileSync(path).includes(partial)
    })
  const first = await serve()
  const path = '/v1/plugins/partial/versions?filename=a.js'
  open(first.adminUrl, path, { method: 'POST', headers: AUTHORIZED }).outgoing.write(partial)
  await expect.poll(traces).toHaveLength(1)
  await first.deploy('kept', saying('kept'))
  await first.close('SIGKILL')

  const second = await serve()
  expect((await second.invoke('kept')).body).toBe('kept')
  expect((await second.api('GET', '/v1/plugins')).body.items).toMatchObject([{ name: 'kept' }])
  expect(traces()).toEqual([])
})

test('a second host is refused the data folder and a port in use, and the first carries on', async () => {
  const host = await serve()
  await host.deploy('a', saying('a'))
  expect(serveToExit([])).toMatchObject({ status: 1, stderr: expect.stringContaining(data) })
  const { port } = new URL(host.adminUrl)
  expect(serveToExit(['--data', join(folder, 'other'), '--admin-port', port])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(port),
  })
  expect((await host.invoke('a')).body).toBe('a')
})

test('--plugins deploys each folder, archive and file, passes over a broken one and numbers changes', async () => {
  const plugins = join(folder, 'plugins')
  mkdirSync(join(plugins, 'folder'), { recursive: true })
  const files = {
    'folder/index.js': saying('folder'),
    'folder/bulkhead.json': '{ "version": "1.0.0" }',
    'archive.zip': zipOf({ 'index.js': saying('archive') }),
    'file.js': saying('file'),
    'broken.js': 'const = 1',
    'README.md': 'Not a plugin',
  }
  for (const [name, content] of Object.entries(files)) writeFileSync(join(plugins, name), content)
  const live = async (host) =>
    (await host.api('GET', '/v1/plugins')).body.items.map(({ name, aliases }) => `${name}@${aliases.live.version}`)

  const first = await serve(['--plugins', plugins])
  expect(await live(first)).toEqual(['archive@0.0.1', 'file@0.0.1', 'folder@1.0.0'])
  for (const name of ['archive', 'file', 'folder']) expect((await first.invoke(name)).body).toBe(name)
  expect(JSON.stringify(first.logs)).toContain('broken')
  await first.close()

  writeFileSync(join(plugins, 'folder/index.js'), saying('changed'))
  for (let restart = 0; restart < 2; restart++) {
    const host = await serve(['--plugins', plugins])
    expect(await live(host)).toEqual(['archive@0.0.1', 'file@0.0.1', 'folder@1.0.1-dev.1'])
    expect((await host.invoke('folder')).body).toBe('changed')
    await host.close()
  }
})
