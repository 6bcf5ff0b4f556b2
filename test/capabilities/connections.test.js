import { once } from 'node:events'
import { readFileSync, rmSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url))
const read = (name) => readFileSync(fixture(name), 'utf8')
const data = tempDir()
/** The responses to `/slow`, which the test ends. */
const slow = []
const paths = []
const sunk = new Set()
const servers = {
  http: http.createServer({ keepAliveTimeout: 600_000 }, web),
  otherHttp: http.createServer({ keepAliveTimeout: 600_000 }, web),
  https: https.createServer(
    { key: read('localhost-key.pem'), cert: read('localhost.pem'), keepAliveTimeout: 600_000 },
    web,
  ),
  sink: net.createServer((socket) =>
    sunk.add(
      socket
        .resume()
        .on('error', () => {})
        .on('close', () => sunk.delete(socket)),
    ),
  ),
}
const port = (name) => servers[name].address().port
const url = (name, path = '') => `${name === 'https' ? 'https' : 'http'}://localhost:${port(name)}/${path}`
let host

function web(request, response) {
  paths.push(request.url)
  if (request.url === '/slow') slow.push(response)
  else response.end('ok')
}

function deploy(name, manifest, edition = '') {
  const common = { env: { UPSTREAM: url('http') }, permissions: { net: ['localhost', '127.0.0.1'] } }
  return host.upload(
    name,
    `${read('crowd.js')}// ${edition}`,
    { ...ONE_PROCESS, ...common, ...manifest },
    '?trust=intranet',
  )
}

const run = async (plugin, ...call) => (await host.invoke(plugin, { method: 'POST', body: JSON.stringify(call) })).body
const PATIENT = { timeoutMs: 60_000, blockMs: 10_000 }
const TWO = { limits: { ...PATIENT, connections: 2 } }

beforeAll(async () => {
  for (const server of Object.values(servers)) await once(server.listen(0, '127.0.0.1'), 'listening')
  host = await spawnHost(data, ['--pool', '0'], { env: { NODE_EXTRA_CA_CERTS: fixture('ca.pem') } })
  await deploy('two', TWO)
})

afterAll(async () => {
  await host.close()
  for (const server of Object.values(servers)) server.close()
  rmSync(data, { recursive: true })
})

test('100 callers with one slow fetch each are all answered, and a redeploy meanwhile is accepted', async () => {
  const { body } = await deploy('busy', { limits: PATIENT })
  expect(JSON.stringify(body)).not.toContain('"connections"')
  const answers = Array.from({ length: 100 }, () => run('busy', 'fetch', url('http', 'slow')))
  await expect.poll(() => slow.length).toBe(100)
  expect((await deploy('busy', { limits: PATIENT }, 'second')).status).toBe(201)
  for (const response of slow.splice(0)) response.end('late')
  expect(await Promise.all(answers)).toEqual(Array(100).fill({ value: 'late' }))
})

test('one more than the limit waits for its turn, and the next version waits for nobody', async () => {
  const answers = run('two', 'all', 'fetch', Array(5).fill(url('http', 'slow')))
  await expect.poll(() => slow.length).toBe(2)
  expect((await deploy('two', TWO, 'second')).status).toBe(201)
  expect(await run('two', 'fetch', url('http'))).toEqual({ value: 'ok' })
  for (const waiting of [2, 2, 1]) {
    await expect.poll(() => slow.length).toBe(waiting)
    for (const response of slow.splice(0)) response.end('late')
  }
  expect(await answers).toEqual({ value: Array(5).fill('late') })
})

test.each(['fetch', 'get'])('idle kept-alive connections of %s give way to those that wait', async (client) => {
  for (const server of ['http', 'https', 'otherHttp']) {
    expect(await run('two', 'all', client, Array(4).fill(url(server)))).toEqual({ value: Array(4).fill('ok') })
  }
})

test('the queue is bounded, and does not hold up other calls to the host', async () => {
  expect(await run('two', 'hold', port('sink'), 2)).toEqual({ value: 2 })
  const { value } = await run('two', 'overfill', port('sink'), 1030)
  expect(value).toEqual({
    code: 'EMFILE',
    message: expect.stringContaining('raise limits.connections'),
    refused: 6,
    kv: 1,
  })
  expect(await run('two', 'release')).toEqual({ value: 2 })
  expect(await run('two', 'fetch', url('http'))).toEqual({ value: 'ok' })
  expect(await host.events({ plugin: 'two', type: 'kill' })).toEqual([])
})

test.each(['http', 'https'])(
  'a request over %s that is aborted while it waits is never sent, and keeps no place',
  async (server) => {
    await run('two', 'hold', port('sink'), 2)
    expect(await run('two', 'abort', url(server, 'aborted'))).toEqual({ value: ['AbortError', 'AbortError'] })
    await run('two', 'release')
    expect(await run('two', 'hold', port('sink'), 2)).toEqual({ value: 2 })
    await run('two', 'release')
    expect(paths).not.toContain('/aborted')
  },
)

test('a process that dies gives up its places and its waits', async () => {
  await expect.poll(() => sunk.size).toBe(0)
  const holding = run('two', 'hold', port('sink'), 10)
  await expect.poll(() => sunk.size).toBe(2)
  await host.api('POST', '/v1/plugins/two/kill')
  await holding
  await expect.poll(() => sunk.size).toBe(0)
  expect(await run('two', 'hold', port('sink'), 2)).toEqual({ value: 2 })
  await run('two', 'release')
})

test('the processes of a version share its places', async () => {
  await deploy('pair', { ...TWO, instances: { max: 2, concurrency: 1 } })
  const first = run('pair', 'fetch', url('http', 'slow'))
  await expect.poll(() => slow.length).toBe(1)
  await run('pair', 'hold', port('sink'), 1)
  expect((await run('pair', 'overfill', port('sink'), 1026)).value.refused).toBe(2)
  slow.pop().end('late')
  expect(await first).toEqual({ value: 'late' })
})

test('a wait ends with the remedy before its request times out', async () => {
  await deploy('stuck', { limits: { timeoutMs: 2000, connections: 1 } })
  await run('stuck', 'hold', port('sink'), 1)
  const refusal = { message: expect.stringMatching(/limits.connections allows \(1\), and this one waited/) }
  expect(await run('stuck', 'fetch', url('otherHttp'))).toEqual({ code: 'EMFILE', ...refusal })
  await expect.poll(() => host.events({ plugin: 'stuck', type: 'denied' })).toMatchObject([refusal])
  expect(await run('stuck', 'release')).toEqual({ value: 1 })
  expect(await run('stuck', 'fetch', url('otherHttp'))).toEqual({ value: 'ok' })
})
