import { expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `export default { async fetch(request) {
  const { pathname, searchParams } = new URL(request.url)
  console.log('running', pathname)
  request.signal.addEventListener('abort', () => console.log('aborted', pathname))
  if (pathname === '/never') await new Promise(() => {})
  if (pathname === '/gate') await new Promise((resolve) => process.once('SIGUSR2', resolve))
  const wait = () => new Promise((resolve) => setTimeout(resolve, Number(searchParams.get('ms'))))
  if (pathname === '/stream') {
    return new Response(new ReadableStream({
      start: (stream) => stream.enqueue(Buffer.from('early ')),
      pull: (stream) => wait().then(() => { stream.enqueue(Buffer.from('late')); stream.close() }),
    }))
  }
  await wait()
  if (pathname === '/exit') process.exit(1)
  return Response.json({ pid: process.pid })
} }`

const host = useSharedHost()

const kills = (plugin) => host.events({ plugin, type: 'kill' })
const messages = async (name) => (await host.logLines(name)).map(({ message }) => message)

test('a promise that never settles fails alone; its process finishes the others, then ends', async () => {
  await host.deploy('never', SOURCE, { limits: { timeoutMs: 2000 } })
  const { pid } = (await host.invoke('never')).body
  const stuck = host.invoke('never/never')
  expect((await host.invoke('never/?ms=1200')).body).toEqual({ pid })
  const neighbour = host.invoke('never/gate', { method: 'POST' })

  const { status, body } = await stuck
  expect([status, body.code]).toEqual([504, 'PLUGIN_TIMEOUT'])
  const [event] = await kills('never')
  expect(event).toMatchObject({ id: body.eventId, reason: 'timeout', limit: 2000, pid, request: { path: '/never' } })
  expect(event.observed).toBeGreaterThanOrEqual(2000)
  const later = host.invoke('never')
  process.kill(pid, 'SIGUSR2')
  expect(await neighbour).toMatchObject({ status: 200, body: { pid } })
  expect((await later).status).toBe(200)
  expect((await later).body.pid).not.toBe(pid)
  await expect.poll(async () => (await host.status('never')).instances.map((i) => i.pid)).not.toContain(pid)
  expect(await kills('never')).toHaveLength(1)
})

test("the limit belongs to a request: one that spans an earlier request's deadline succeeds", async () => {
  await host.deploy('spans', SOURCE, { limits: { timeoutMs: 1500 } })
  const { pid } = (await host.invoke('spans')).body
  for (const ms of [750, 450, 750]) expect((await host.invoke(`spans/?ms=${ms}`)).body).toEqual({ pid })
  expect(await kills('spans')).toEqual([])
})

test('a stream may stay open past timeoutMs', async () => {
  await host.deploy('stream', SOURCE, { limits: { timeoutMs: 400 } })
  expect(await host.invoke('stream/stream?ms=800')).toMatchObject({ status: 200, body: 'early late' })
  expect(await kills('stream')).toEqual([])
})

test('a caller that hangs up aborts request.signal, and causes no kill', async () => {
  await host.deploy('hangup', SOURCE, { limits: { timeoutMs: 1000 } })
  const { pid } = (await host.invoke('hangup')).body
  const caller = new AbortController()
  const call = host.invoke('hangup/never', { signal: caller.signal })
  await expect.poll(() => messages('hangup')).toContain('running /never')
  caller.abort()
  await expect(call).rejects.toThrow('aborted')
  await expect.poll(() => messages('hangup')).toContain('aborted /never')
  // Together these outlast the deadline of the request that was given up.
  for (const ms of [400, 400, 400]) expect((await host.invoke(`hangup/?ms=${ms}`)).body).toEqual({ pid })
  expect(await kills('hangup')).toEqual([])
})

test('a loop that times out before blockMs is still named, and quarantined', async () => {
  await host.deploy('loop', 'export default () => {\n  while (true) {}\n}', {
    limits: { timeoutMs: 300, blockMs: 600 },
  })
  for (let faults = 1; faults <= 5; faults++) {
    expect((await host.invoke('loop')).body.code).toBe('PLUGIN_TIMEOUT')
    await expect.poll(() => host.events({ plugin: 'loop', reason: 'blocked' })).toHaveLength(faults)
  }
  expect((await kills('loop')).slice(0, 2)).toMatchObject([
    { reason: 'blocked', file: 'index.js', line: 2, request: { path: '/' } },
    { reason: 'timeout', message: expect.stringContaining('still running') },
  ])
  expect(await host.events({ plugin: 'loop', type: 'quarantine' })).toHaveLength(1)
})

test.each([
  ['crash', "throw new Error('later')"],
  ['memory', 'globalThis.kept = Array.from({ length: 100 }, () => Buffer.alloc(1 << 20, 1))'],
])('a %s after a timeout in the same process has its own event', async (reason, code) => {
  const source = `export default (request, env, ctx) => new Promise(() => {
    ctx.waitUntil(new Promise(() => request.signal.addEventListener('abort', () => setTimeout(() => { ${code} }))))
  })`
  await host.deploy(reason, source, { limits: { timeoutMs: 200, memoryMb: 32 } })
  const { body } = await host.invoke(reason)
  await expect.poll(() => kills(reason)).toHaveLength(2)
  const [later, timeout] = await kills(reason)
  expect(timeout).toMatchObject({ id: body.eventId, reason: 'timeout' })
  expect(later).toMatchObject({ reason, pid: timeout.pid })
})

test('200 calls that exit right at the deadline get one answer each, and no process two events of a kind', async () => {
  await host.deploy('edge', SOURCE, { limits: { timeoutMs: 150 } })
  const answers = []
  for (let round = 0; round < 10; round++) {
    await host.api('POST', '/v1/plugins/edge/start')
    const path = `edge/exit?ms=${130 + round * 4}`
    answers.push(...(await Promise.all(Array.from({ length: 20 }, () => host.invoke(path, { method: 'POST' })))))
  }
  const allowed = ['504 PLUGIN_TIMEOUT', '502 PLUGIN_CRASHED', '502 PLUGIN_INTERRUPTED']
  expect(answers.map(({ status, body }) => `${status} ${body.code}`).filter((a) => !allowed.includes(a))).toEqual([])

  await host.api('POST', '/v1/plugins/edge/stop')
  const events = await kills('edge')
  const pids = new Set((await host.logLines('edge')).map(({ pid }) => pid))
  expect(new Set(events.map(({ pid }) => pid))).toEqual(pids)
  expect(new Set(events.map(({ pid, reason }) => `${pid} ${reason}`)).size).toBe(events.length)
  expect(events.map(({ id }) => id)).toEqual(expect.arrayContaining(answers.map(({ body }) => body.eventId)))
  expect(await host.status('edge')).toMatchObject({ instances: [], counters: { kills: events.length, errors: 200 } })
  await host.api('POST', '/v1/plugins/edge/start')
  expect((await host.invoke('edge')).status).toBe(200)
})
