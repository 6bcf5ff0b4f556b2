// Generated handlers answer generated requests under Bulkhead and directly in Node. For a longer search:
// SEED=7 RUNS=5000 npm test -- test/runtime/node/differential
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Agent } from 'node:http'
import fc from 'fast-check'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { open, readAll, send } from '../../gateway/wire.js'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'
import { runDirectly } from '../apps.js'

const SEED = Number(process.env.SEED ?? 1)
const RUNS = Number(process.env.RUNS ?? 200)
const FILES = { 'index.cjs': readFileSync(new URL('fixtures/scripted.cjs', import.meta.url)) }
/** As listed in docs/apps.md. `Connection` and `Content-Length` have rules of their own, below. */
const DIFFERING = /^(bulkhead-version|x-request-id|date|connection|keep-alive|transfer-encoding|content-length)$/i

const { array, boolean, constantFrom: oneOf, record, string, tuple } = fc
const fieldText = string({ unit: oneOf(...'ab, \t;="\\:\x80\x85\xa0\xc3\xe9\xff'), maxLength: 8 })
const fields = (...names) => array(tuple(oneOf('X-A', 'x-a', 'X_b.c', ...names), fieldText), { maxLength: 5 })
const size = oneOf(0, 1, 1, 1, 3, 100, 4096, 20_000, 70_000)

const scripts = record({
  pause: oneOf('none', 'tick', 'immediate', 'timer'),
  reader: oneOf('none', 'events', 'iterate', 'readable', 'paused', 'text', 'pipe', 'web'),
  headFirst: boolean(),
  earlyHints: oneOf(false, false, false, true),
  head: oneOf('setHeader', 'appendHeader', 'object', 'list', 'flushed'),
  status: oneOf(200, 200, 200, 201, 204, 205, 206, 302, 304, 404, 413, 500, 599, 999),
  reason: oneOf(undefined, 'Fine', 'Tr\xe8s bien', 'two  words'),
  headers: fields('Set-Cookie', 'Content-Type', 'ETag', 'Vary', 'Content-Encoding'),
  framing: oneOf('auto', 'auto', 'length', 'length', 'chunked', 'close'),
  writer: oneOf('whole', 'eager', 'drain', 'callback', 'corked', 'pipeline'),
  chunks: array(
    record({
      text: oneOf('a', 'é€', '\r\n', '0\r\n\r\n', 'HTTP/1.1 '),
      times: size,
      as: oneOf('buffer', 'view', 'utf8', 'latin1', 'base64', 'hex'),
    }),
    { maxLength: 4 },
  ),
})

const requests = record({
  method: oneOf('GET', 'GET', 'HEAD', 'POST', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND'),
  path: string({ unit: oneOf(...'a/.?&=@;%+{|', '%2F', '..', '%C3%A9'), maxLength: 8 }).map((rest) => `/${rest}`),
  headers: fields('Cookie', 'Accept', 'Authorization', 'Range'),
  framing: oneOf('none', 'none', 'length', 'length', 'chunked', 'expect'),
  pieces: array(size, { maxLength: 4 }),
  newConnection: boolean(),
})

const host = useSharedHost()
const callers = new Agent({ keepAlive: true })
const reporters = new Agent({ keepAlive: true })
let direct
let cases = 0

beforeAll(async () => {
  direct = await runDirectly(FILES, 'index.cjs')
  await host.deploy('scripted', FILES, { ...ONE_PROCESS, limits: { blockMs: 10_000 } })
})
afterAll(() => {
  callers.destroy()
  reporters.destroy()
  return direct?.close()
})

test('the caller gets the same answer, and the app sees the same request', {
  timeout: 120_000 + 100 * RUNS,
}, async () => {
  const agree = async (script, request) => {
    cases++
    const expected = await ask(direct.url, '', script, request)
    const actual = await ask(host.gatewayUrl, '/p/scripted', script, request)
    expect(expected.seen.method).toBe(request.method)
    // A short response that was complete at once gains a length, and a 204 may not have one.
    if (expected.length === undefined || expected.status === 204) actual.length = expected.length
    expect(actual).toEqual(expected)
  }
  await fc.assert(fc.asyncProperty(scripts, requests, agree), { seed: SEED, numRuns: RUNS })
  expect((await host.status('scripted')).counters).toMatchObject({ starts: 1, kills: 0 })
})

async function ask(url, prefix, script, { method, path, headers, framing, pieces, newConnection }) {
  // Node itself resets a connection that it closes with a body still arriving, so such a body is a small one.
  const sizes = script.reader === 'none' ? pieces.slice(0, 1).map((bytes) => Math.min(bytes, 100)) : pieces
  const body = framing === 'none' ? [] : sizes.map((bytes, index) => Buffer.alloc(bytes, `${index}\r\n`))
  const length = String(Buffer.concat(body).length)
  const framed = {
    none: ['Content-Length', '0'],
    length: ['Content-Length', length],
    chunked: ['Transfer-Encoding', 'chunked'],
    expect: ['Content-Length', length, 'Expect', '100-continue'],
  }[framing]
  const encoded = Buffer.from(JSON.stringify(script)).toString('base64')
  const own = ['Host', 'app.test', 'Connection', 'keep-alive', 'X-Case', String(cases), 'X-Script', encoded]
  const agent = newConnection ? new Agent({ keepAlive: true }) : callers
  const { outgoing, response } = open(url, prefix + path, {
    method,
    headers: [...own, ...headers.flat(), ...(framing === 'none' && /GET|HEAD/.test(method) ? [] : framed)],
    agent,
  })
  if (framing === 'expect') await once(outgoing, 'continue')
  for (const piece of body) outgoing.write(piece)
  outgoing.end()
  const incoming = await response
  const { status, statusMessage, headers: answered, bytes } = await readAll(incoming)
  const seen = (await send(url, `${prefix}/`, { agent: reporters, headers: { 'x-case': cases } })).json()
  if (newConnection) agent.destroy()
  // Node's client may hang up as soon as it has a head that no body follows, which races with the app's `end`.
  if (method === 'HEAD' || (answered.connection === 'close' && bytes.length === 0))
    seen.events = seen.finished = undefined
  const { rawHeaders } = incoming
  return {
    status,
    statusMessage,
    headers: rawHeaders.filter((_, at) => !DIFFERING.test(rawHeaders[at - (at % 2)])),
    length: answered['content-length'],
    closes: answered.connection === 'close',
    body: `${bytes.length} bytes, ${createHash('sha1').update(bytes).digest('hex')}`,
    seen,
  }
}
