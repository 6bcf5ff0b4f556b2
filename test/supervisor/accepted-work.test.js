// Work that a plugin has accepted either finishes or leaves a `cut` event.
import { rmSync } from 'node:fs'
import { describe, expect, onTestFinished, test } from 'vitest'
import { open } from '../gateway/wire.js'
import { ONE_PROCESS, startHost, TOKEN, tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const PRELUDE = `const pause = (url) => new Promise((resolve) => url.endsWith('/never') || setTimeout(resolve, 700))
  async function pay(url) { console.log('debited'); await pause(url); console.log('credited') }\n`
const PAYMENTS = {
  fetch: `${PRELUDE}export default async (request) => { await pay(request.url); return new Response('paid') }`,
  node: `${PRELUDE}export default async (req, res) => { await pay(req.url); res.end('paid') }`,
}

const host = useSharedHost()
const messages = async (name, from = host) => (await from.logLines(name)).map(({ message }) => message)
const cutsAndKills = (plugin, from = host) => from.events({ plugin, type: 'cut,kill' })
const noProcess = (name) => expect.poll(async () => (await host.status(name)).instances).toEqual([])

async function hangUpAfterDebit(path) {
  const caller = new AbortController()
  const call = host.invoke(path, { method: 'POST', body: 'x', signal: caller.signal })
  await expect.poll(() => messages(path.split('/')[0])).toContain('debited')
  caller.abort()
  await expect(call).rejects.toThrow('aborted')
}

describe.each(Object.keys(PAYMENTS))('a %s handler whose caller hangs up', (shape) => {
  test.each([
    ['isolated', { isolation: 'request' }],
    ['idle', { instances: { idleMs: 0 } }],
  ])('finishes before its %s process stops', async (kind, manifest) => {
    const name = `${shape}-${kind}`
    await host.deploy(name, PAYMENTS[shape], manifest)
    await hangUpAfterDebit(`${name}/pay`)
    await noProcess(name)
    expect(await messages(name)).toEqual(['debited', 'credited'])
    expect(await host.events({ plugin: name, type: 'kill' })).toEqual([])
    expect(await cutsAndKills(name)).toEqual([])
  })

  test('is cut after timeoutMs, and is no kill', async () => {
    const name = `${shape}-never`
    await host.deploy(name, PAYMENTS[shape], { isolation: 'request', limits: { timeoutMs: 2000 } })
    await hangUpAfterDebit(`${name}/never`)
    const request = { method: 'POST', path: '/never' }
    await expect
      .poll(() => cutsAndKills(name))
      .toMatchObject([{ type: 'cut', what: 'request', request, logTail: ['debited'] }])
  })
})

test.each([
  ['node', "async (req, res) => { res.write('paying'); await pay(req.url); res.end() }"],
  [
    'fetch',
    "({ url }) => new Response(new ReadableStream({ async start(out) { out.enqueue('paying'); await pay(url); out.close() } }))",
  ],
])('a %s handler that has begun its response finishes after a hang-up', async (shape, handler) => {
  const name = `${shape}-begun`
  await host.deploy(name, `${PRELUDE}export default ${handler}`, { isolation: 'request' })
  await (await fetch(`${host.gatewayUrl}/p/${name}`, { method: 'POST' })).body.cancel()
  await noProcess(name)
  expect(await messages(name)).toEqual(['debited', 'credited'])
})

test('a stop counts every queued request in one event, and names it to their callers', async () => {
  const stuck =
    'if (process.env.STUCK) await new Promise((r) => setTimeout(r, 60_000)); export default () => new Response()'
  await host.deploy('queue', stuck, { ...ONE_PROCESS, limits: { timeoutMs: 100, startMs: 30_000 } })
  await host.api('PATCH', '/v1/plugins/queue', { env: { STUCK: '1' } })
  const answers = Promise.all(Array.from({ length: 15 }, () => host.invoke('queue', { method: 'POST' })))
  await expect.poll(async () => (await host.status('queue')).counters.requests).toBe(15)
  await host.api('POST', '/v1/plugins/queue/stop')
  const { body } = (await answers)[14]
  await expect.poll(() => cutsAndKills('queue')).toMatchObject([{ id: body.eventId, what: 'request', suppressed: 14 }])
})

test('a shutdown waits as long for a request whose caller has left as for any other', async () => {
  const data = tempDir()
  onTestFinished(() => rmSync(data, { recursive: true, force: true }))
  const first = await startHost({ data, pool: 0 })
  onTestFinished(first.close)
  const source = `export const paid = () => bulkhead.kv.get('paid')
    export async function pay() {
      console.log('debited')
      await new Promise((resolve) => setTimeout(resolve, 6500))
      await bulkhead.kv.put('paid', true)
    }`
  await first.deploy('pay', source)
  const { outgoing } = open(first.adminUrl, '/v1/plugins/pay/call/pay', {
    method: 'POST',
    headers: { authorization: `Bearer ${TOKEN}` },
  })
  outgoing.end()
  await expect.poll(() => messages('pay', first)).toContain('debited')
  outgoing.socket.resetAndDestroy()
  await first.close()

  const second = await startHost({ data, pool: 0 })
  onTestFinished(second.close)
  expect((await second.api('POST', '/v1/plugins/pay/call/paid')).body.result).toBe(true)
})

describe('SIGTERM', () => {
  const flush =
    "async () => { await bulkhead.kv.put('k', 1); await new Promise((r) => setTimeout(r, 50)); console.log('flushed') }"

  test.each([
    ['returns', "process.on('SIGTERM', flush)"],
    ['exits', "process.on('SIGTERM', () => server.close(() => flush().then(() => process.exit(143))))"],
    ['reraises', "process.once('SIGTERM', (signal) => flush().then(() => process.kill(process.pid, signal)))"],
  ])('a listener that %s runs at a redeploy, and is no crash', async (name, code) => {
    const source = `import { createServer } from 'node:http'
      const flush = ${flush}
      const server = createServer((req, res) => res.end('ok')).listen(80)
      ${code}`
    await host.deploy(name, source)
    await host.invoke(name)
    await host.deploy(name, `${source}\n// changed`)
    await noProcess(name)
    expect(await messages(name)).toEqual(['flushed'])
    expect(await cutsAndKills(name)).toEqual([])
  })
})

test('a shutdown reports each kind of work that it cuts, and finishes the rest', async () => {
  const data = tempDir()
  onTestFinished(() => rmSync(data, { recursive: true, force: true }))
  const first = await startHost({ data, pool: 0 })
  onTestFinished(first.close)
  const source = `const never = new Promise(() => {})
    export class Cart {}
    export default {
      stop: () => process.env.STUCK && never,
      async fetch(request, env, ctx) {
        const { pathname } = new URL(request.url)
        console.log(pathname)
        if (pathname === '/job') ctx.waitUntil(never)
        if (pathname === '/slow') await never
        return new Response(pathname === '/stream' ? new ReadableStream() : 'ok')
      },
    }`
  await first.deploy('busy', source, { limits: { timeoutMs: 60_000 }, instances: { max: 1 } })
  await first.deploy('stuck', source, { env: { STUCK: '1' } })
  await first.deploy('clean', source)
  for (const path of ['busy/job', 'busy/job', 'stuck', 'clean']) expect((await first.invoke(path)).status).toBe(200)
  expect((await first.api('POST', '/v1/plugins/stuck/objects', { class: 'Cart' })).status).toBe(201)
  const stream = await fetch(`${first.gatewayUrl}/p/busy/stream`)
  const broken = expect(stream.text()).rejects.toThrow()
  const slow = first.invoke('busy/slow', { method: 'POST' })
  await expect.poll(() => messages('busy', first)).toContain('/slow')
  await first.close()
  await broken

  const second = await startHost({ data, pool: 0 })
  onTestFinished(second.close)
  const cuts = await second.events({ type: 'cut' })
  expect(cuts.map(({ plugin, what, request, suppressed }) => [plugin, what, request?.path, suppressed]).sort()).toEqual(
    [
      ['busy', 'request', '/slow', 0],
      ['busy', 'stream', '/stream', 0],
      ['busy', 'waitUntil', '/job', 1],
      ['stuck', 'objects', undefined, 0],
      ['stuck', 'stop', undefined, 0],
    ],
  )
  const eventId = cuts.find(({ what }) => what === 'request').id
  expect(await slow).toMatchObject({ status: 503, body: { code: 'PLUGIN_STOPPED', eventId } })
  expect(await second.events({ type: 'kill' })).toEqual([])
})
