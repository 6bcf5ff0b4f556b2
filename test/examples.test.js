import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join, parse } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnHost, tempDir } from './helpers/host.js'
import { ROOT } from './walkthrough.js'

const PLUGINS = join(ROOT, 'plugins')
const data = tempDir()
let host

beforeAll(async () => {
  host = await spawnHost(data, ['--plugins', PLUGINS])
})

afterAll(async () => {
  await host?.close()
  rmSync(data, { recursive: true, force: true })
})

test('--plugins deploys every example under its own name', async () => {
  const { body } = await host.api('GET', '/v1/plugins')
  const names = readdirSync(PLUGINS).map((file) => parse(file).name)
  expect(body.items.map(({ name }) => name).sort()).toEqual(names.sort())
})

test('hello greets with the env of its manifest', async () => {
  expect((await host.invoke('hello')).body).toEqual({ message: 'Hello, world!', version: '1.0.0' })
  expect((await host.invoke('hello?name=Zo%C3%AB')).body.message).toBe('Hello, Zoë!')
})

test('echo describes the request and logs it', async () => {
  const { body, headers } = await host.invoke('echo/a%2Fb?x=1', { method: 'PUT', body: 'hi', headers: { 'x-a': 'b' } })
  expect(body).toMatchObject({
    method: 'PUT',
    path: '/a%2Fb?x=1',
    basePath: '/p/echo',
    requestId: headers.get('x-request-id'),
    headers: { 'x-a': 'b', 'x-forwarded-prefix': '/p/echo' },
    body: 'hi',
  })
  await expect.poll(() => host.logLines('echo')).toMatchObject([{ level: 'info', message: 'PUT /a%2Fb' }])
})

test('checksum hashes a body of many chunks, and none', async () => {
  const bytes = Buffer.alloc(3_000_000, 'bulkhead')
  const { body } = await host.invoke('checksum', { method: 'POST', body: bytes })
  expect(body).toEqual({ bytes: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') })
  expect((await host.invoke('checksum')).body.bytes).toBe(0)
})

test('stream sends as many events as asked, and refuses a bad count', async () => {
  const { body, headers } = await host.invoke('stream?count=3')
  expect(headers.get('content-type')).toBe('text/event-stream')
  expect(body).toBe('data: 1\n\ndata: 2\n\ndata: 3\n\n')
  expect((await host.invoke('stream?count=many')).status).toBe(400)
})

test.each([
  ['/spin', 504, 'PLUGIN_BLOCKED', 'blocked'],
  ['/hog', 502, 'PLUGIN_OUT_OF_MEMORY', 'memory'],
  ['/crash', 502, 'PLUGIN_CRASHED', 'crash'],
  ['/hang', 504, 'PLUGIN_TIMEOUT', 'timeout'],
])('runaway%s gets %i %s, and the plugin answers again', async (path, status, code, reason) => {
  const response = await host.invoke(`runaway${path}`)
  expect(response).toMatchObject({ status, body: { code } })
  const event = await host.api('GET', `/v1/events/${response.body.eventId}`)
  expect(event.body).toMatchObject({ type: 'kill', plugin: 'runaway', reason, request: { path } })
  expect((await host.invoke('runaway')).body.try).toContain(`/p/runaway${path}`)
})

test('runaway/burn answers, and is then killed for its CPU use', async () => {
  expect((await host.invoke('runaway/burn')).status).toBe(202)
  await expect.poll(() => host.events({ plugin: 'runaway', reason: 'cpu' })).toHaveLength(1)
})

test('the first plugin in the guide works as described', async () => {
  const guide = readFileSync(join(ROOT, 'docs', 'guides', 'write-a-plugin.md'), 'utf8')
  const block = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(guide)[1]
  const { version } = await host.deploy('visits', { 'index.js': block('js'), 'bulkhead.json': block('json') })
  expect(version).toBe('1.0.0')
  expect((await host.invoke('visits/a')).body).toEqual({ site: 'example', path: '/a', visits: 1 })
})

test('report sums up its orders in a run, and has a schedule for that', async () => {
  for (const body of ['12.5', '7']) await host.invoke('report', { method: 'POST', body })
  await host.api('POST', '/v1/plugins/report/runs', { export: 'sumUp' })
  await expect.poll(async () => (await host.invoke('report')).body).toEqual({ orders: 2, total: 19.5 })
  expect((await host.status('report')).schedules).toMatchObject([{ export: 'sumUp', nextAt: expect.any(String) }])
})

test('counter counts and lists visits', async () => {
  await host.invoke('counter/a')
  expect((await host.invoke('counter/a')).body).toEqual({ visits: 2 })
  expect((await host.invoke('counter/')).body).toEqual({ items: [{ key: '/a', value: 2 }], next: null })
})

test('traced reports the error that it swallows', { tags: ['tracing'] }, async () => {
  expect((await host.invoke('traced?settings=oops')).body).toEqual({})
  await expect.poll(() => host.events({ plugin: 'traced', type: 'exception' })).toMatchObject([{ line: 4 }])
})
