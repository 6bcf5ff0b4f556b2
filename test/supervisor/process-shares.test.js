import { afterEach, beforeAll, describe, expect, test } from 'vitest'
import { TOKEN } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'
import { processActions } from './process-actions.js'

// The test opens a process's gate by sending it SIGUSR2.
const SOURCE = `const gate = new Promise((resolve) => process.once('SIGUSR2', resolve))
export class Box {}
export default {
  async fetch(request, env, ctx) {
    const { pathname } = new URL(request.url)
    if (pathname === '/later') ctx.waitUntil(gate)
    if (pathname === '/gate') { console.log('held'); await gate }
    return request.body ? new Response(request.body) : Response.json(process.pid)
  },
}`
const REFUSED = { status: 503, code: 'OVERLOADED', detail: expect.stringMatching(/share.*--max-processes/) }

const times = (length, call) => Array.from({ length }, (_, n) => call(n))

/** A host with the plugin `other`, and what the tests do to it. Each test's own plugins are deleted after it. */
function useCappedHost(maxProcesses) {
  const host = useOwnHost({ maxProcesses })
  beforeAll(() => host.deploy('other', SOURCE, { instances: { idleMs: 0 } }))
  afterEach(async () => {
    expect(await host.events({ type: 'kill' })).toEqual([])
    const { items } = (await host.api('GET', '/v1/plugins')).body
    for (const { name } of items) if (name !== 'other') await host.api('DELETE', `/v1/plugins/${name}`)
    await expect.poll(async () => (await host.api('GET', '/v1/host')).body.processes.running).toBe(0)
  })
  return { host, ...processActions(host) }
}

describe('a cap of 6', () => {
  const { host, instances, ready, lease, stream, openGates } = useCappedHost(6)

  test('leases keep half, and the plugin, its next upload and other plugins all go on', async () => {
    await host.deploy('greedy', SOURCE, { isolation: 'request' })
    const answers = await Promise.all(times(6, () => lease('greedy')))
    expect(answers.filter(({ status }) => status !== 201).map(({ body }) => body)).toMatchObject(
      times(3, () => REFUSED),
    )
    expect((await host.invoke('other')).status).toBe(200)
    expect((await host.invoke('greedy')).status).toBe(200)
    await host.deploy('greedy', SOURCE, { isolation: 'request', description: 'mended' })
    expect((await host.invoke('greedy')).headers.get('bulkhead-version')).toBe('0.0.2')
    await host.api('DELETE', `/v1/objects/${answers.find(({ status }) => status === 201).body.id}`)
    expect((await lease('greedy')).status).toBe(201)
  })

  test('several plugins with a large instances.min leave a place for requests, and are never restarted', async () => {
    const kept = { a: 3, b: 1, c: 1 }
    for (const [name, count] of Object.entries(kept)) {
      await host.deploy(name, SOURCE, { instances: { min: 16, max: 16 } })
      await expect.poll(() => ready(name)).toHaveLength(count)
    }
    await host.deploy('d', SOURCE, { instances: { min: 1 } })
    for (const name of ['d', 'other', 'd', 'a']) expect((await host.invoke(name)).status).toBe(200)
    expect((await lease('other')).body).toMatchObject(REFUSED)
    expect((await lease('a')).status).toBe(201)
    for (const [name, count] of Object.entries(kept)) expect((await host.status(name)).counters.starts).toBe(count)
    await host.api('DELETE', '/v1/plugins/a')
    await expect.poll(async () => (await ready('b')).length + (await ready('c')).length).toBeGreaterThan(2)
  })

  test('streams hold three quarters at most, whatever their versions, and the next is refused', async () => {
    for (const description of ['a', 'b', 'c'])
      await host.deploy('streams', SOURCE, { isolation: 'request', description })
    const ends = await Promise.all(times(3, () => stream('streams')))
    ends.push(await stream('streams@0.0.2'))
    const refused = await Promise.all([host.invoke('streams'), host.invoke('streams@0.0.1')])
    expect(refused.map(({ body }) => body)).toMatchObject([REFUSED, REFUSED])
    expect((await host.invoke('other')).status).toBe(200)
    for (const end of ends) await end()
  })

  test('a busy plugin gives up a process, with no request lost, for a plugin that has none', async () => {
    const held = []
    for (const [name, count] of Object.entries({ a: 3, b: 2, c: 1 })) {
      await host.deploy(name, SOURCE, { instances: { concurrency: 1 }, limits: { timeoutMs: 60_000 } })
      held.push(...times(count, () => host.invoke(`${name}/gate`)))
      await expect.poll(() => host.logLines(name)).toHaveLength(count)
    }
    const waiting = host.invoke('other')
    const draining = async () => (await instances('a')).filter(({ state }) => state === 'draining')
    await expect.poll(draining).toHaveLength(1)
    for (const name of ['a', 'b', 'c']) await openGates(name)
    expect((await Promise.all([waiting, ...held])).map(({ status }) => status)).toEqual(times(7, () => 200))
  })
})

describe('a cap of 2', () => {
  const { host, instances, stream, openGates } = useCappedHost(2)

  test('waitUntil work in stopping processes holds one place, and the next request waits for it', async () => {
    await host.deploy('slow', SOURCE, { isolation: 'request' })
    await host.invoke('slow/later')
    const next = host.invoke('slow')
    await expect.poll(async () => (await host.status('slow')).counters.requests).toBe(2)
    expect((await host.invoke('other')).status).toBe(200)
    expect((await host.status('slow')).counters.starts).toBe(1)
    await openGates('slow')
    expect((await next).status).toBe(200)
  })

  test("another version is served while instances.min keeps the plugin's only place", async () => {
    await host.deploy('warm', SOURCE)
    await host.deploy('warm', SOURCE, { instances: { min: 1 } })
    await expect.poll(() => instances('warm')).toMatchObject([{ state: 'ready' }])
    expect((await host.invoke('warm@0.0.1')).status).toBe(200)
    await expect.poll(() => instances('warm')).toMatchObject([{ state: 'ready', version: '0.0.2' }])
  })

  test('evals hold one place, and each that is ended early leaves a cut event', async () => {
    const hangUp = new AbortController()
    const body = JSON.stringify({ source: 'export default () => new Promise(() => {})', limits: { timeoutMs: 60_000 } })
    const init = { method: 'POST', headers: { authorization: `Bearer ${TOKEN}` }, body, signal: hangUp.signal }
    const evals = Promise.allSettled(times(4, () => fetch(`${host.adminUrl}/v1/eval`, init)))
    await expect.poll(async () => (await host.api('GET', '/v1/host')).body.processes.running).toBeGreaterThan(0)
    const end = await stream('other')
    hangUp.abort()
    await Promise.all([evals, end()])
    await expect.poll(() => host.events({ type: 'cut' })).toMatchObject(times(4, () => ({ plugin: '_eval' })))
  })
})

describe('a cap of 1', () => {
  const { host, lease, stream } = useCappedHost(1)

  test('nothing keeps the place, and an upload is tried even while a stream holds it', async () => {
    await host.deploy('warm', SOURCE, { instances: { min: 1 } })
    expect((await lease('warm')).body).toMatchObject(REFUSED)
    for (const name of ['warm', 'other']) expect((await host.invoke(name)).status).toBe(200)
    const end = await stream('warm')
    const uploads = await Promise.all(['a', 'b'].map((name) => host.upload(name, SOURCE)))
    expect(uploads.map(({ status }) => status)).toEqual([201, 201])
    await end()
  })
})

describe('a cap of 2, held by processes that are slow to stop', () => {
  const { host } = useCappedHost(2)

  test('a clean-up that never ends is cut for a plugin that waits', async () => {
    const source = `setInterval(() => {}, 1000); process.on('SIGTERM', () => {}); export default () => new Response()`
    for (const name of ['one', 'two']) await host.deploy(name, source)
    for (const name of ['one', 'two', 'other']) expect((await host.invoke(name)).status).toBe(200)
    await expect.poll(() => host.events({ plugin: 'one', type: 'cut' })).toMatchObject([{ what: 'stop' }])
  })
})
