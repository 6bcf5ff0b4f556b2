import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { zipOf } from '../helpers/archives.js'
import { ONE_PROCESS, TOKEN } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'

const SOURCE = `import value from 'dep'
export default { fetch: (request) => request.url.endsWith('/exit') ? process.exit(1) : new Response(value) }`
const VERSIONS = ['1.0.0', '1.2.0', '2.0.0']
const bundles = {}

const host = useOwnHost({ pool: 2 })
beforeAll(async () => {
  for (const version of VERSIONS) {
    bundles[version] = await zipOf({
      'index.mjs': SOURCE,
      'node_modules/dep/package.json': JSON.stringify({ name: 'dep', version }),
      'node_modules/dep/index.js': `module.exports = 'dep ${version}'`,
    })
    await host.deploy('app', bundles[version], { ...ONE_PROCESS, version })
  }
}, 60_000)

const api = (method, path, body) => host.api(method, `/v1/plugins/app/${path}`, body)
const point = (alias, version, canary) => api('PUT', `aliases/${alias}`, { version, canary })
const served = async (ref) => (await host.invoke(`app@${encodeURIComponent(ref)}`)).headers.get('bulkhead-version')
const crash = async (version) => (await host.invoke(`app@${version}/exit`, { method: 'POST' })).body.code

test('three versions answer at once, each with its own version of a dependency', async () => {
  const answers = await Promise.all(VERSIONS.map((version) => host.invoke(`app@${version}`)))
  expect(answers.map(({ body }) => body)).toEqual(['dep 1.0.0', 'dep 1.2.0', 'dep 2.0.0'])
  expect(new Set((await host.status('app')).instances.map(({ pid }) => pid)).size).toBe(3)
})

test('a range takes its highest match', async () => {
  const ranges = ['^1', '~1.0', '*', '>=1 <2', '^3', 'nope', 'constructor', ' ']
  expect(await Promise.all(ranges.map(served))).toEqual(['1.2.0', '1.0.0', '2.0.0', '1.2.0', null, null, null, null])
})

test('versions are listed newest first, inspected and downloaded as uploaded', async () => {
  const first = (await api('GET', 'versions?limit=2')).body
  const second = (await api('GET', `versions?limit=2&cursor=${first.next}`)).body
  expect([...first.items, ...second.items].map(({ version }) => version)).toEqual(['2.0.0', '1.2.0', '1.0.0'])
  expect(second.next).toBe(null)
  expect((await api('GET', 'versions/1.2.0')).body).toEqual(first.items[1])
  const headers = { authorization: `Bearer ${TOKEN}` }
  const download = await fetch(`${host.adminUrl}/v1/plugins/app/versions/1.2.0/bundle`, { headers })
  expect(Buffer.from(await download.arrayBuffer())).toEqual(bundles['1.2.0'])
  expect((await api('GET', 'versions/9.0.0/bundle')).status).toBe(404)
})

test('an alias is set and deleted, and a bad one is refused', async () => {
  expect((await point('stable', '1.0.0')).body.aliases.stable).toEqual({ version: '1.0.0' })
  expect(await served('stable')).toBe('1.0.0')
  for (const name of ['x', 'v1', '1.0.0', 'Big', '__proto__']) expect((await point(name, '1.0.0')).status).toBe(400)
  expect((await point('stable', '9.0.0')).status).toBe(404)
  expect((await point('stable', '1.0.0', { version: '2.0.0', percent: 101 })).status).toBe(400)
  expect((await api('DELETE', 'aliases/live')).status).toBe(409)
  expect((await api('DELETE', 'aliases/stable')).status).toBe(204)
  expect((await api('DELETE', 'aliases/stable')).status).toBe(404)
  expect(await served('stable')).toBe(null)
})

test('a canary takes its share evenly, and is withdrawn at its third kill', async () => {
  await crash('1.2.0')
  await point('beta', '1.0.0', { version: '1.2.0', percent: 25 })
  const seen = []
  for (let i = 0; i < 8; i++) seen.push(await served('beta'))
  expect(seen).toEqual(['1.0.0', '1.0.0', '1.0.0', '1.2.0', '1.0.0', '1.0.0', '1.0.0', '1.2.0'])
  await api('POST', 'kill')
  await crash('1.2.0')
  await crash('1.2.0')
  expect(await served('1.2.0')).toBe('1.2.0')
  expect((await api('DELETE', 'versions/1.2.0')).status).toBe(409)
  await crash('1.2.0')
  await expect.poll(async () => (await host.status('app')).aliases.beta).toEqual({ version: '1.0.0' })
  expect(await host.events({ plugin: 'app', type: 'rollback' })).toMatchObject([
    { alias: 'beta', version: '1.0.0', previous: '1.2.0' },
  ])
  await api('DELETE', 'aliases/beta')
})

test("one version's faults never quarantine another", async () => {
  for (let i = 0; i < 4; i++) await crash('1.2.0')
  expect(await host.events({ plugin: 'app', type: 'quarantine' })).toMatchObject([{ version: '1.2.0' }])
  expect((await host.invoke('app')).body).toBe('dep 2.0.0')
  expect((await host.status('app')).state).toBe('running')
})

test('a deleted version loses its processes, and rollback passes over it', async () => {
  await api('POST', 'start')
  expect(await served('^1')).toBe('1.2.0')
  expect((await api('DELETE', 'versions/2.0.0')).status).toBe(409)
  expect((await api('DELETE', 'versions/1.2.0')).status).toBe(204)
  expect((await host.status('app')).instances.map(({ version }) => version)).not.toContain('1.2.0')
  expect([await served('1.2.0'), await served('^1')]).toEqual([null, '1.0.0'])
  expect((await api('POST', 'rollback')).body.aliases).toEqual({ live: { version: '1.0.0' } })
  expect((await host.events({ type: 'rollback' }))[0]).toMatchObject({ version: '1.0.0', previous: '2.0.0' })
  expect((await api('POST', 'rollback')).body.code).toBe('CONFLICT')
})

test('an unsupported apiVersion is refused with both numbers', async () => {
  const { status, body } = await host.upload('future', 'export default () => new Response()', { apiVersion: 7 })
  expect([status, body.code]).toEqual([422, 'INCOMPATIBLE_API_VERSION'])
  expect(body.detail).toMatch(/\b7\b.*\b1\b|\b1\b.*\b7\b/)
})

test('100 deploys and rollbacks under load fail no request and leave nothing behind', async () => {
  const count = (folder) => readdirSync(join(host.data, 'bulkhead-tmp', folder)).length
  // Less the connections that this test's own client keeps alive.
  const descriptors = () =>
    readdirSync('/dev/fd').length - process.report.getReport().libuv.filter(({ type }) => type === 'tcp').length
  await api('POST', 'stop')
  await expect.poll(async () => (await host.api('GET', '/v1/host')).body.processes).toMatchObject({ blank: 2 })
  const before = { descriptors: descriptors(), homes: count('run') }
  await api('POST', 'start')
  const answers = new Set()
  let running = true
  const callers = Array.from({ length: 2 }, async () => {
    while (running) answers.add((await host.invoke('app', { method: 'POST', body: 'x' })).body)
  })
  for (let round = 0; round < 50; round++) {
    const version = `2.1.${Math.floor(round / 5)}`
    await host.deploy('app', bundles['2.0.0'], { version })
    if (round % 5 === 0) expect(await served('live')).toBe(version)
    expect((await api('POST', 'rollback')).status).toBe(200)
  }
  running = false
  await Promise.all(callers)
  expect([...answers].sort()).toEqual(['dep 1.0.0', 'dep 2.0.0'])
  const others = async () => (await host.status('app')).instances.filter(({ version }) => version !== '1.0.0')
  await expect.poll(others).toEqual([])
  await api('POST', 'stop')
  expect((await host.api('GET', '/v1/host')).body.processes.running).toBe(0)
  expect(count('uploads')).toBe(0)
  // Only the bundle of `live` may stay unpacked.
  await expect.poll(() => count('cache')).toBeLessThanOrEqual(1)
  await expect.poll(() => count('run')).toBeLessThanOrEqual(before.homes)
  await expect.poll(descriptors).toBeLessThanOrEqual(before.descriptors)
}, 180_000)
