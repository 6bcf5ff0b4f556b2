import { readFileSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

// `block` keeps a core busy until the file `go` exists in the process's scratch folder.
const BLOCK = `const { existsSync } = require('node:fs')
function block() {
  const file = require('node:os').tmpdir() + '/go'
  console.log('blocking')
  for (const until = Date.now() + 20_000; !existsSync(file) && Date.now() < until; );
}`
const NODE_APP = `${BLOCK}
const gate = new Promise((resolve) => process.once('SIGUSR2', resolve))
for (const until = Date.now() + 200; Date.now() < until; );
require('node:http').createServer(async (request, response) => {
  if (request.url === '/block') block()
  if (request.url === '/gate') await gate
  response.end(String(process.pid))
}).listen(3000)`
const FETCH_APP = `${BLOCK}
exports.Box = class { block = block; size = (text) => text.length }
exports.fetch = (request) => { if (request.url.endsWith('/block')) block(); return new Response(String(process.pid)) }`
const PATIENT = { blockMs: 30_000, timeoutMs: 30_000 }

const host = useSharedHost()
const pidOf = async (path) => (await host.invoke(path)).body
const instances = async (name) => (await host.status(name)).instances
const times = (length, call) => Array.from({ length }, (_, n) => call(n))

/** Waits until the plugin has been in `block` for long enough to count as stalled. Gives the function that frees it. */
async function stalled(name) {
  await expect.poll(() => host.logLines(name)).toHaveLength(1)
  const cpuMs = async () => (await instances(name)).reduce((sum, instance) => sum + instance.cpuMs, 0)
  await expect.poll(cpuMs).toBeGreaterThan((await cpuMs()) + 300)
  const [{ pid }] = await host.logLines(name)
  const [, scratch] = /TMPDIR=([^\0]+)/.exec(readFileSync(`/proc/${pid}/environ`, 'utf8'))
  return () => writeFileSync(`${scratch}/go`, '')
}

test('a Node app stays in one process through a slow load, a stall and a low priority', async () => {
  await host.deploy('sessions', NODE_APP, { limits: PATIENT })
  const [pid, ...burst] = await Promise.all(times(8, () => pidOf('sessions')))
  const blocked = pidOf('sessions/block')
  const free = await stalled('sessions')
  const meanwhile = times(4, () => pidOf('sessions'))
  await expect.poll(async () => (await host.status('sessions')).counters.requests).toBe(13)
  free()
  const later = [...(await Promise.all([blocked, ...meanwhile])), await pidOf('sessions')]
  expect([...burst, ...later]).toEqual(times(13, () => pid))
  expect((await host.status('sessions')).counters.starts).toBe(1)
})

test('a Node app that is full gets a second process, and its requests go back to the first', async () => {
  await host.deploy('full', NODE_APP, { instances: { concurrency: 1 } })
  const first = await pidOf('full')
  const held = pidOf('full/gate')
  await expect.poll(() => instances('full')).toMatchObject([{ inFlight: 1 }])
  expect(await pidOf('full')).not.toBe(first)
  process.kill(Number(first), 'SIGUSR2')
  expect([await held, await pidOf('full'), await pidOf('full')]).toEqual([first, first, first])
})

test('a burst of uploads does not make a busy Node app full', async () => {
  await host.deploy('uploads', NODE_APP, { limits: PATIENT })
  const blocked = pidOf('uploads/block')
  const free = await stalled('uploads')
  const uploads = times(100, () => host.invoke('uploads', { method: 'POST', body: 'x'.repeat(100_000) }))
  await expect.poll(async () => (await host.status('uploads')).counters.requests).toBe(101)
  expect(await instances('uploads')).toMatchObject([{ inFlight: 101 }])
  free()
  const pid = await blocked
  expect((await Promise.all(uploads)).map(({ body }) => body)).toEqual(times(100, () => pid))
})

test.each([
  ['a fetch handler', 'fetch', FETCH_APP, {}],
  ['a Node app with instances.min 2', 'spread', NODE_APP, { min: 2 }],
])('requests avoid the stalled process of %s', async (_title, name, source, wanted) => {
  await host.deploy(name, source, { instances: wanted, limits: PATIENT })
  const blocked = pidOf(`${name}/block`)
  const free = await stalled(name)
  const others = await Promise.all(times(4, () => pidOf(name)))
  free()
  expect(others).not.toContain(await blocked)
})

test('large calls on a busy object wait outside its process, and all are answered', async () => {
  await host.deploy('busy', FETCH_APP, { instances: { concurrency: 1 }, limits: PATIENT })
  const { id } = (await host.api('POST', '/v1/plugins/busy/objects', { class: 'Box' })).body
  const use = async (member, ...args) => (await host.api('POST', `/v1/objects/${id}/call/${member}`, { args })).body
  const blocked = use('block')
  const free = await stalled('busy')
  const calls = times(100, () => use('size', 'x'.repeat(200_000)))
  const counters = async () => (await host.status('busy')).counters
  await expect.poll(counters).toSatisfy(({ requests, kills }) => requests === 102 || kills > 0)
  expect((await host.events({ plugin: 'busy', type: 'kill' })).map(({ reason }) => reason)).toEqual([])
  const [{ inFlight }] = await instances('busy')
  free()
  expect((await Promise.all(calls)).map(({ result, detail }) => result ?? detail)).toEqual(times(100, () => 200_000))
  expect(await blocked).toMatchObject({ result: null })
  expect(inFlight).toBeLessThan(101)
})
