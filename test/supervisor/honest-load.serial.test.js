// Honest work that looks like a runaway from outside, each beside the runaway that it looks like.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { crowd } from '../helpers/busy-core.js'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const host = useSharedHost()
const kills = (plugin) => host.events({ plugin, type: 'kill' })
let plugins = 0

/** `code` is line 6 of the plugin, and runs for every path but the root. `work` uses that many ms of CPU. */
async function deploy(code, limits, more = ONE_PROCESS, query = '') {
  const name = `honest-${++plugins}`
  const source = `const cpuMs = () => { const { user, system } = process.cpuUsage(); return (user + system) / 1000 }
    const work = (ms) => { for (const end = cpuMs() + ms; cpuMs() < end; ); }
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
    let shared, finished = 0
    export default { async fetch(request, env, ctx) { if (!request.url.endsWith('/')) {
      ${code}
    } return Response.json({ pid: process.pid, finished }) } }`
  await host.deploy(name, source, { limits, ...more }, query)
  return { name, pid: (await host.invoke(`${name}/`)).body.pid }
}

async function burst(name, count, path = 'work') {
  const answers = await Promise.all(
    Array.from({ length: count }, () => host.invoke(`${name}/${path}`, { method: 'POST', body: 'x' })),
  )
  return answers.map(({ status }) => status)
}

describe('many short stretches are load', () => {
  test.each([
    ['each await a timer', 'await sleep(150); work(30)'],
    ['all await one promise', 'await (shared ??= sleep(150)); work(30)'],
    ['each await kv', "await (shared ??= sleep(150)); await bulkhead.kv.get('k'); work(30)"],
    ['work twice', 'await sleep(150); work(15); await sleep(1); work(15)'],
  ])('30 POSTs that %s outlast blockMs and timeoutMs together', async (_title, code) => {
    const { name } = await deploy(code, { blockMs: 300, timeoutMs: 700 })
    expect(await burst(name, 30)).toEqual(Array(30).fill(200))
    expect(await kills(name)).toEqual([])
  })

  test('requests that have not started are not late', async () => {
    const { name } = await deploy('work(30)', { blockMs: 300, timeoutMs: 400 })
    expect(await burst(name, 30)).toEqual(Array(30).fill(200))
  })

  test.each([
    ['timers', 'await Promise.all(Array.from({ length: 30 }, () => sleep(20).then(() => work(30))))'],
    ['kv results', "await Promise.all(Array.from({ length: 30 }, () => bulkhead.kv.get('k').then(() => work(30))))"],
  ])("one request's 30 %s are 30 stretches", async (_title, code) => {
    const { name } = await deploy(code, { blockMs: 300 })
    expect(await burst(name, 1)).toEqual([200])
  })

  test("one request's 24 fetches are 24 stretches", async () => {
    const held = []
    const upstream = createServer((_request, response) => held.push(response) === 24 && held.map((one) => one.end()))
    await once(upstream.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => upstream.close().closeAllConnections())
    const url = `http://127.0.0.1:${upstream.address().port}`
    const code = `await Promise.all(Array.from({ length: 24 }, () => fetch('${url}').then(() => work(40))))`
    const { name } = await deploy(code, { blockMs: 500 }, { permissions: { net: ['*'] } }, '?trust=intranet')
    expect(await burst(name, 1)).toEqual([200])
  })

  test('requests that run out of time among short turns are no kill', async () => {
    const code = 'for (let turn = 0; turn < 80; turn++) { work(1); await new Promise(setImmediate) }'
    const { name } = await deploy(code, { timeoutMs: 500 })
    expect(await burst(name, 20)).toContain(504)
    expect(await kills(name)).toEqual([])
  })

  test.each([
    ['promises', 1, 'for (;;) await null'],
    ['promises in two requests', 2, 'await (shared ??= sleep(100)); for (;;) await null'],
    ['ticks', 1, 'await new Promise(function again() { process.nextTick(again) })'],
    [
      'async scopes',
      1,
      "const scope = new (process.getBuiltinModule('async_hooks').AsyncResource)('x'); for (;;) scope.runInAsyncScope(() => {})",
    ],
  ])('a flood of %s is one stretch, and is named', async (_title, count, code) => {
    const { name } = await deploy(code, { blockMs: 300 })
    expect(await burst(name, count)).toContain(504)
    expect(await kills(name)).toMatchObject([{ reason: 'blocked', file: 'index.js', line: 6 }])
  })
})

describe('waiting for a core', () => {
  test('counts towards neither blockMs nor timeoutMs', async () => {
    const { name, pid } = await deploy('work(500)', { blockMs: 800, timeoutMs: 800 })
    crowd(pid)
    expect(await burst(name, 1)).toEqual([200])
  })

  test('does not save a runaway', async () => {
    const { name, pid } = await deploy('for (;;);', { blockMs: 500 })
    crowd(pid, 4)
    expect(await burst(name, 1)).toEqual([504])
    const [event] = await kills(name)
    expect(event).toMatchObject({ reason: 'blocked', limit: 500, line: 6, message: expect.stringContaining('crowded') })
    expect(event.observed).toBeLessThan(5 * 500)
  })
})

describe('work after the answer', () => {
  const LIMITS = { backgroundCpuMs: 300 }

  test("is the request's own if it was given to waitUntil", async () => {
    const { name, pid } = await deploy(
      'ctx.waitUntil(sleep(150).then(() => { work(250); console.log("done") }))',
      LIMITS,
    )
    for (let jobs = 1; jobs <= 4; jobs++) {
      expect((await host.invoke(`${name}/job`)).body.pid).toBe(pid)
      await expect.poll(async () => (await host.logLines(name)).length).toBe(jobs)
    }
    expect((await host.invoke(`${name}/`)).body.pid).toBe(pid)
    expect(await kills(name)).toEqual([])
  })

  test('is background work if it was not, and the flood is named', async () => {
    const { name } = await deploy('(function again() { setImmediate(again) })()', LIMITS)
    await host.invoke(`${name}/job`)
    await expect.poll(() => kills(name)).toMatchObject([{ reason: 'cpu', line: 6, request: { path: '/job' } }])
  })
})
