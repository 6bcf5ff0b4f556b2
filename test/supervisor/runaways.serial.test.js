import { describe, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const BLOCK = { blockMs: 300 }

const host = useSharedHost()
let plugins = 0

describe('blocked', () => {
  test.each([
    ['a loop in the handler', 'for (;;);'],
    ['a loop after an await', 'await new Promise((resolve) => setTimeout(resolve, 5)); for (;;);'],
    ['a runaway regex', "/^(a+)+$/.test('a'.repeat(64) + '!')"],
    ['Atomics.wait', 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'],
    ['a loop with signal handlers', "process.on('SIGINT', () => {}).on('SIGTERM', () => {}); for (;;);"],
  ])('%s is killed, with its file and line', async (_title, code) => {
    const { event, response } = await provoke(code, BLOCK, 504, 'PLUGIN_BLOCKED')
    expect(event).toMatchObject({ reason: 'blocked', limit: 300, signal: 'SIGKILL', file: 'index.js', line: 3 })
    expect(event.observed).toBeGreaterThanOrEqual(300)
    expect(event.message).toBe(`Blocked the event loop for ${event.observed} ms (limits.blockMs is 300)`)
    expect(event.request).toEqual({ id: response.headers.get('x-request-id'), method: 'GET', path: '/bad' })
    expect(event.stack).toContain('index.js:3:')
    expect(event.logTail).toEqual(['running /', 'running /bad'])
  })

  test('a microtask flood is killed', async () => {
    const { event } = await provoke('for (;;) await null', BLOCK, 504, 'PLUGIN_BLOCKED')
    expect(event).toMatchObject({ reason: 'blocked', limit: 300, request: { path: '/bad' } })
  })

  test('a loop in a timer after the response is traced to its request', async () => {
    const name = await deploy('setTimeout(() => { for (;;); }, 50)', BLOCK)
    expect((await host.invoke(`${name}/bad`)).status).toBe(200)
    const expected = { reason: 'blocked', file: 'index.js', line: 3, request: { path: '/bad' } }
    await expect.poll(() => kills(name)).toMatchObject([expected])
    expect((await host.invoke(name)).status).toBe(200)
  })

  test('a loop at top level refuses the upload', async () => {
    const { status, body } = await host.upload('top', '\nfor (;;);\nexport default {}', { limits: { startMs: 1000 } })
    expect([status, body.code]).toEqual([422, 'LOAD_FAILED'])
    expect(JSON.stringify(body)).toContain('index.js:2')
    expect((await host.api('GET', '/v1/plugins/top')).status).toBe(404)
  })

  test('work that keeps yielding may outlast blockMs', async () => {
    const name = await deploy(
      'for (const end = Date.now() + 900; Date.now() < end; ) await new Promise(setImmediate)',
      {
        ...BLOCK,
        backgroundCpuMs: 400,
      },
    )
    expect((await host.invoke(`${name}/bad`)).status).toBe(200)
    expect(await kills(name)).toEqual([])
  })
})

test('an endless setImmediate chain after the response is a cpu kill', async () => {
  const name = await deploy('(function again() { setImmediate(again) })()', { backgroundCpuMs: 200 })
  expect((await host.invoke(`${name}/bad`)).status).toBe(200)
  await expect.poll(() => kills(name)).toMatchObject([{ reason: 'cpu', limit: 200 }])
  expect((await kills(name))[0].observed).toBeGreaterThan(200)
})

describe('memory', () => {
  const BURST = 'globalThis.kept = Array.from({ length: 30 }, () => Buffer.alloc(10 << 20, 1))'

  test.each([
    ['300 MB of Buffers in one burst', BURST],
    [
      'a growing array of strings',
      "const all = []; while (all.length < 1e6) all.push(Buffer.alloc(500, all.length).toString('hex'))",
    ],
  ])('%s is killed under 64 MB', async (_title, code) => {
    const { event } = await provoke(code, { memoryMb: 64, blockMs: 10_000 }, 502, 'PLUGIN_OUT_OF_MEMORY')
    expect(event).toMatchObject({
      reason: 'memory',
      limit: 64,
      observed: expect.any(Number),
      request: { path: '/bad' },
    })
  })

  test('the same burst fits a higher limit', async () => {
    const name = await deploy(BURST, { memoryMb: 512, blockMs: 10_000 })
    expect((await host.invoke(`${name}/bad`)).status).toBe(200)
    expect((await host.api('DELETE', `/v1/plugins/${name}`)).status).toBe(204)
  })
})

describe('crash', () => {
  const HANG = 'await new Promise(() => {})'

  test.each([
    ['process.exit(0)', 'process.exit(0)', { exitCode: 0, signal: null }],
    ['process.exit(7)', 'process.exit(7)', { exitCode: 7, signal: null }],
    ['SIGKILL to itself', `process.kill(process.pid, 'SIGKILL'); ${HANG}`, { exitCode: null, signal: 'SIGKILL' }],
    ['an unawaited rejection', `Promise.reject(new Error('private')); ${HANG}`, { message: 'Crashed: Error: private' }],
    ['a throw in a timer', `setTimeout(() => { throw new RangeError('private') }); ${HANG}`, { exitCode: 1 }],
  ])('%s is reported with its file and line', async (_title, code, fields) => {
    const { event, response } = await provoke(code, {}, 502, 'PLUGIN_CRASHED')
    expect(event).toMatchObject({ reason: 'crash', file: 'index.js', line: 3, request: { path: '/bad' }, ...fields })
    expect(JSON.stringify(response.body)).not.toMatch(/private|index\.js/)
  })

  test('the request after an idle process is killed from outside succeeds', async () => {
    const name = await deploy('')
    for (let round = 0; round < 3; round++) {
      const { status, body } = await host.invoke(name, { method: 'POST', body: 'x' })
      expect(status).toBe(200)
      process.kill(body.pid, 'SIGKILL')
    }
    const crash = { reason: 'crash', signal: 'SIGKILL', request: null }
    await expect.poll(() => kills(name)).toMatchObject([crash, crash, crash])
  })
})

describe('protocol', () => {
  test.each([
    ['text', "'hello, host'", 'unknown type'],
    ['a 4 GB length', 'Buffer.from([0xb1, 1, 0, 0, 0, 255, 255, 255, 255])', '4294967295 bytes'],
    ['a frame that is not JSON', 'Buffer.from([0xb4, 0, 0, 0, 0, 1, 0, 0, 0, 123])', 'not JSON'],
    ["one of the host's own frames", 'Buffer.from([0xa0, 0, 0, 0, 0, 0, 0, 0, 0])', 'protocol'],
  ])('%s on the channel is a kill', async (_title, bytes, told) => {
    const code = `(await import('node:fs')).writeSync(3, ${bytes}); await new Promise(() => {})`
    const { event } = await provoke(code, {}, 502, 'PLUGIN_KILLED')
    expect(event).toMatchObject({ reason: 'protocol', message: expect.stringContaining(told) })
  })
})

describe('start', () => {
  test.each([
    ['throws', "throw new Error('no database')", { message: 'Failed to start: Error: no database', line: 2 }],
    ['exits', 'process.exit(3)', { exitCode: 3 }],
    ['hangs', 'await new Promise(() => {})', { limit: 1000 }],
    ['spins', 'for (;;);', { limit: 1000, file: 'index.js', line: 2 }],
  ])('a plugin that %s while starting gives 503', async (name, code, fields) => {
    // It has to pass the upload's trial load, so it goes wrong only from a set time on.
    let badFrom
    async function upload() {
      badFrom = Date.now() + 1500
      const source = `export default { fetch: () => new Response('ok'),
        async start() { if (Date.now() > ${badFrom}) { ${code} } } }`
      return (await host.upload(name, source, { limits: { startMs: 1000 } })).status
    }
    await expect.poll(upload).toBe(201)
    await expect.poll(Date.now).toBeGreaterThan(badFrom)
    const { status, body } = await host.invoke(name)
    expect([status, body.code]).toEqual([503, 'PLUGIN_START_FAILED'])
    expect(body.detail).not.toContain('no database')
    expect((await host.api('GET', `/v1/events/${body.eventId}`)).body).toMatchObject({ reason: 'start', ...fields })
  })
})

test('the kill route ends a running request, which is not run again', async () => {
  const name = await deploy('for (;;);', { blockMs: 30_000 })
  const { pid } = (await host.invoke(name)).body
  const stuck = host.invoke(`${name}/bad`)
  await expect.poll(() => runs(name)).toBe(1)
  expect((await host.api('POST', `/v1/plugins/${name}/kill`)).body).toEqual({ killed: 1 })
  expect(() => process.kill(pid, 0)).toThrow('ESRCH')
  expect(await stuck).toMatchObject({ status: 502, body: { code: 'PLUGIN_KILLED' } })
  expect(await kills(name)).toMatchObject([{ reason: 'operator', pid, signal: 'SIGKILL' }])
  expect((await host.api('POST', `/v1/plugins/${name}/kill`)).body).toEqual({ killed: 0 })
  expect((await host.invoke(name)).status).toBe(200)
  expect(await runs(name)).toBe(1)
})

test.each([
  ['a thrown error', "throw new TypeError('private')", 'TypeError: private'],
  ['a stack overflow', '(function dive() { dive() })()', 'RangeError: Maximum call stack size exceeded'],
])('%s gives 500 and an exception event, and the process lives on', async (_title, code, message) => {
  const name = await deploy(code)
  const { pid } = (await host.invoke(name)).body
  const { status, body } = await host.invoke(`${name}/bad`)
  expect([status, body.code]).toEqual([500, 'PLUGIN_ERROR'])
  expect(JSON.stringify(body)).not.toMatch(/private|call stack|index\.js/)
  await expect
    .poll(() => host.events({ plugin: name, type: 'exception' }))
    .toMatchObject([{ id: body.eventId, message, pid, file: 'index.js', line: 3, request: { path: '/bad' } }])
  expect((await host.invoke(name)).body).toEqual({ pid })
  expect((await host.status(name)).counters).toMatchObject({ requests: 3, errors: 1, kills: 0, starts: 1 })
})

/** `code` is line 3 of the plugin, and runs for the path /bad. */
async function deploy(code, limits = {}) {
  const name = `runaway-${++plugins}`
  const source = `export default { async fetch(request) {
    const path = new URL(request.url).pathname; console.log('running', path)
    if (path === '/bad') { ${code} }
    return Response.json({ pid: process.pid })
  } }`
  await host.deploy(name, source, { limits })
  return name
}

/** Checks what every kill has in common: the error, one event at once, one run, the process gone, and recovery. */
async function provoke(code, limits, status, errorCode) {
  const name = await deploy(code, limits)
  const { pid } = (await host.invoke(name)).body
  const response = await host.invoke(`${name}/bad`)
  expect([response.status, response.body.code]).toEqual([status, errorCode])
  expect(response.headers.get('bulkhead-error')).toBe(errorCode)
  const events = await kills(name)
  expect(events).toMatchObject([{ id: response.body.eventId, plugin: name, version: '0.0.1', pid }])
  expect(() => process.kill(pid, 0)).toThrow('ESRCH')
  expect((await host.invoke(name)).status).toBe(200)
  expect(await runs(name)).toBe(1)
  expect(await host.status(name)).toMatchObject({ counters: { kills: 1 }, lastKill: { id: events[0].id } })
  await host.api('DELETE', `/v1/plugins/${name}`)
  return { event: events[0], response }
}

function kills(plugin) {
  return host.events({ plugin, type: 'kill' })
}

async function runs(name) {
  return (await host.logLines(name)).filter(({ message }) => message === 'running /bad').length
}
