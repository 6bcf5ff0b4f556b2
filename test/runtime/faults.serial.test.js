import { beforeAll, describe, expect, test } from 'vitest'
import { open, send } from '../gateway/wire.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const LARGE = { method: 'POST', body: Buffer.alloc(3_000_000) }
const LIMITS = { blockMs: 500, timeoutMs: 2000, bodyMb: 4 }
const SHAPES = {
  listener: { source: 'module.exports = listener' },
  script: { source: "require('node:http').createServer(listener).listen(3000)" },
  express: { source: "module.exports = require('express')().use(listener)", packages: ['express'] },
  koa: {
    source:
      "module.exports = new (require('koa'))().use((c) => { c.respond = false; c.status = 200; listener(c.req, c.res) })",
    packages: ['koa'],
  },
  fastify: {
    source: `module.exports = require('fastify')()
      .addHook('onRequest', (request, reply, done) => void listener(request.raw, reply.hijack().raw))`,
    packages: ['fastify'],
  },
}

const host = useSharedHost()

describe.each(Object.entries(SHAPES))('%s', (name, { source, packages = [] }) => {
  const call = (path, init) => host.invoke(name + path, init)
  const pid = async () => Number((await call('/')).body)
  const lines = async () => (await host.logLines(name)).map(({ message }) => message)
  const eventOf = async ({ body }) => (await host.api('GET', `/v1/events/${body.eventId}`)).body

  beforeAll(() => {
    const index = `const listener = require('./faults.cjs'); ${source}`
    const files = { ...fixtures('faults.cjs'), 'index.cjs': index, ...packageFiles(...packages) }
    return host.deploy(name, files, { limits: LIMITS, instances: { max: 1 } })
  })

  test.each([
    ['/spin', {}],
    ['/read-then-spin', LARGE],
  ])('%s is blamed by request and line, and a bystander GET is retried', async (path, init) => {
    const before = await pid()
    const bystander = call(`/wait${path}?in=${before}`)
    await expect.poll(lines).toContain(`GET /wait${path}`)
    await pid()
    const response = await call(path, init)
    expect(response).toMatchObject({ status: 504, body: { code: 'PLUGIN_BLOCKED' } })
    const stack = expect.stringMatching(/spin \(faults\.cjs:[34]:/)
    expect(await eventOf(response)).toMatchObject({ reason: 'blocked', pid: before, request: { path }, stack })
    expect((await bystander).status).toBe(200)
  })

  test.each([
    ['/crash', 502, 'crash'],
    ['/never', 504, 'timeout'],
  ])('%s gives %i and a %s event', async (path, status, reason) => {
    const before = await pid()
    const response = await call(path)
    expect(response.status).toBe(status)
    expect(await eventOf(response)).toMatchObject({ reason, pid: before, request: { path } })
    expect(await pid()).toBeGreaterThan(0)
  })

  test("a caller that hangs up reaches res.on('close')", async () => {
    const { outgoing, response } = open(host.gatewayUrl, `/p/${name}/open`)
    outgoing.end()
    await response
    outgoing.destroy()
    await expect.poll(lines).toContain('closed /open false')
  })

  test.each(['/length?is=3', '/length?is=9', '/destroy'])('%s fails alone', async (path) => {
    const before = await pid()
    expect(await call(path)).toMatchObject({ status: 500, body: { code: 'PLUGIN_ERROR' } })
    expect(await pid()).toBe(before)
  })

  test('an answer before the body is read arrives, and the next request is unharmed', async () => {
    const before = await pid()
    expect(await call('/refuse', LARGE)).toMatchObject({ status: 413, body: 'too much' })
    expect(await pid()).toBe(before)
  })

  test('a chunked body over limits.bodyMb gives 413 and closes the response', async () => {
    const options = { method: 'POST', headers: { 'transfer-encoding': 'chunked', connection: 'keep-alive' } }
    const response = await send(host.gatewayUrl, `/p/${name}/read`, { ...options, body: Buffer.alloc(4_300_000) })
    expect(response.json().code).toBe('TOO_LARGE')
    await expect.poll(lines).toContain('closed /read false')
    expect((await call('/read', LARGE)).status).toBe(200)
  })

  if (packages.length === 0) {
    test.each(['/throw', '/reject'])('%s gives 500, and the process lives on', async (path) => {
      const before = await pid()
      const response = await call(path)
      expect(response).toMatchObject({ status: 500, body: { code: 'PLUGIN_ERROR' } })
      await expect.poll(() => eventOf(response)).toMatchObject({ type: 'exception', request: { path } })
      expect(await pid()).toBe(before)
    })
  }
})
