import { get } from 'node:http'
import { describe, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

// The test opens a process's gate by sending it SIGUSR2.
const SOURCE = `let started = false
const gate = new Promise((resolve) => process.once('SIGUSR2', resolve))
export default {
  async start(env) { await new Promise((resolve) => setTimeout(resolve, 20)); started = env.GREETING ?? true },
  async stop() { await new Promise((resolve) => setTimeout(resolve, 20)); console.log('stopped') },
  async fetch(request, env, ctx) {
    const { pathname } = new URL(request.url)
    if (pathname === '/gate') { console.log('held'); await gate }
    if (pathname === '/later') ctx.waitUntil(gate.then(() => console.log('finished')))
    if (pathname === '/reject') ctx.waitUntil(Promise.reject(new Error('lost')))
    if (pathname === '/context') {
      return Response.json({ env, processEnv: process.env, started, id: ctx.requestId, base: ctx.basePath, ...bulkhead.plugin })
    }
    return Response.json({ pid: process.pid, body: await request.text() })
  },
}`

const host = useSharedHost()

const instances = async (name) => (await host.status(name)).instances
const messages = async (name) => (await host.logLines(name)).map(({ message }) => message)
const kills = (plugin) => host.events({ plugin, type: 'kill' })
const times = (length, call) => Array.from({ length }, (_, n) => call(n))

describe('scaling', () => {
  test('a plugin starts on demand, and stops when it is idle', async () => {
    await host.deploy('idle', SOURCE, { instances: { idleMs: 500, max: 1 } })
    expect(await host.status('idle')).toMatchObject({ state: 'idle', instances: [] })
    const { pid } = (await host.invoke('idle')).body
    expect(await host.status('idle')).toMatchObject({ state: 'running', instances: [{ pid, state: 'ready' }] })
    await expect.poll(() => host.status('idle')).toMatchObject({ state: 'idle', instances: [] })
    expect(() => process.kill(pid, 0)).toThrow('ESRCH')
    expect(await messages('idle')).toContain('stopped')
    expect(await kills('idle')).toEqual([])
    expect((await host.invoke('idle')).status).toBe(200)
  })

  test('with idleMs 0 every request is still served', async () => {
    await host.deploy('eager', SOURCE, { instances: { idleMs: 0 } })
    for (let call = 0; call < 3; call++) expect((await host.invoke('eager')).status).toBe(200)
    await expect.poll(() => instances('eager')).toEqual([])
  })

  test('instances.min processes run with no request, and a lost one is replaced', async () => {
    await host.deploy('warm', SOURCE, { instances: { min: 2, idleMs: 1 } })
    const ready = async () => (await instances('warm')).filter((i) => i.state === 'ready').map((i) => i.pid)
    await expect.poll(ready).toHaveLength(2)
    const [lost, kept] = await ready()
    process.kill(lost, 'SIGKILL')
    await expect.poll(async () => (await ready()).filter((pid) => pid !== lost)).toHaveLength(2)
    expect(await ready()).toContain(kept)
    expect((await host.status('warm')).counters).toMatchObject({ starts: 3, kills: 1 })
  })

  test('load fills instances.max processes to their concurrency, and the rest waits', async () => {
    await host.deploy('busy', SOURCE, { instances: { min: 1, max: 2, concurrency: 3, idleMs: 300 } })
    const calls = Promise.all(times(10, () => host.invoke('busy/gate')))
    await expect.poll(() => messages('busy')).toEqual(times(6, () => 'held'))
    const running = await instances('busy')
    expect(running.map(({ inFlight }) => inFlight)).toEqual([3, 3])
    for (const { pid } of running) process.kill(pid, 'SIGUSR2')
    expect((await calls).map(({ status }) => status)).toEqual(times(10, () => 200))
    await expect.poll(() => instances('busy')).toHaveLength(1)
    expect((await host.status('busy')).counters.starts).toBe(2)
  })

  test('1,024 requests wait, and the next get 503 OVERLOADED', async () => {
    await host.deploy('queue', SOURCE, { instances: { max: 1, concurrency: 1 }, limits: { timeoutMs: 50_000 } })
    const first = host.invoke('queue/gate')
    await expect.poll(() => messages('queue')).toEqual(['held'])
    const answers = []
    const calls = times(1030, async () => {
      const response = await new Promise((resolve, reject) => {
        get(`${host.gatewayUrl}/p/queue`, { agent: false }, resolve).on('error', reject)
      })
      answers.push(`${response.resume().statusCode} ${response.headers['bulkhead-error'] ?? 'ok'}`)
    })
    await expect.poll(() => answers.length).toBe(6)
    process.kill((await instances('queue'))[0].pid, 'SIGUSR2')
    await Promise.all([first, ...calls])
    expect(answers).toEqual([...times(6, () => '503 OVERLOADED'), ...times(1024, () => '200 ok')])
  })
})

describe('lifecycle', () => {
  test("start is awaited, and env and ctx hold the plugin's own values", async () => {
    await host.deploy('context', SOURCE, { version: '1.2.3', env: { GREETING: 'hi' } })
    const { body, headers } = await host.invoke('context/context')
    const id = headers.get('x-request-id')
    expect(body).toMatchObject({ started: 'hi', id, base: '/p/context', name: 'context', version: '1.2.3' })
    expect(body.env).toEqual(body.processEnv)
    expect(body.processEnv.GREETING).toBe('hi')
    expect(process.env).toHaveProperty('VITEST')
    expect(body.processEnv).not.toHaveProperty('VITEST')
  })

  test.each([
    ['a running request', 'gate', ['held', 'stopped']],
    ['ctx.waitUntil', 'later', ['finished', 'stopped']],
  ])('stop waits for %s, and holds until start', async (_title, name, logged) => {
    await host.deploy(name, SOURCE, ONE_PROCESS)
    const { pid } = (await host.invoke(name)).body
    const call = host.invoke(`${name}/${name}`, { method: 'POST' })
    if (name === 'later') await call
    else await expect.poll(() => messages(name)).toContain('held')
    const stopping = host.api('POST', `/v1/plugins/${name}/stop`)
    await expect.poll(async () => (await host.status(name)).state).toBe('stopped')
    expect(await host.invoke(name)).toMatchObject({ status: 503, body: { code: 'PLUGIN_STOPPED' } })
    process.kill(pid, 'SIGUSR2')
    expect((await call).status).toBe(200)
    await stopping
    expect(await instances(name)).toEqual([])
    expect((await messages(name)).slice(-2)).toEqual(logged)
    expect(await kills(name)).toEqual([])
    await host.api('POST', `/v1/plugins/${name}/start`)
    expect((await host.invoke(name)).status).toBe(200)
  })

  test('a rejection in ctx.waitUntil is an exception event, not a crash', async () => {
    await host.deploy('reject', SOURCE, ONE_PROCESS)
    const { pid } = (await host.invoke('reject/reject')).body
    await expect
      .poll(() => host.events({ plugin: 'reject', type: 'exception' }))
      .toMatchObject([{ message: 'Error: lost', request: { path: '/reject' } }])
    expect((await host.invoke('reject')).body.pid).toBe(pid)
  })

  test('a stop hook that never returns does not keep the process', async () => {
    const source = 'export default { fetch: () => Response.json(process.pid), stop() { for (;;); } }'
    await host.deploy('stubborn', source, { limits: { blockMs: 300 } })
    const pid = (await host.invoke('stubborn')).body
    await host.api('POST', '/v1/plugins/stubborn/stop')
    expect(() => process.kill(pid, 0)).toThrow('ESRCH')
  })

  test.each([1, 4])('the live version is replaced under load with no failed request, with max %i', async (max) => {
    const name = `swap-${max}`
    const upload = (version) => host.deploy(name, SOURCE, { version, instances: { max } })
    await upload('1.0.0')
    const served = new Set()
    const failures = []
    let running = true
    const callers = times(8, async (caller) => {
      for (let n = 0; running; n++) {
        const sent = `${caller}:${n}`
        const { body, headers } = await host.invoke(name, { method: 'POST', body: sent })
        if (body.body === sent) served.add(headers.get('bulkhead-version'))
        else failures.push(body)
      }
    })
    try {
      await expect.poll(() => [...served]).toContain('1.0.0')
      for (const version of ['2.0.0', '3.0.0', '4.0.0']) {
        await upload(version)
        expect((await host.invoke(name)).headers.get('bulkhead-version')).toBe(version)
        await expect.poll(() => [...served]).toContain(version)
      }
    } finally {
      running = false
      await Promise.all(callers)
    }
    expect(failures).toEqual([])
    await expect.poll(async () => (await instances(name)).filter((i) => i.version !== '4.0.0')).toEqual([])
    expect(await kills(name)).toEqual([])
  })
})
