import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnHost, TOKEN, tempDir } from '../helpers/host.js'
import { filesHolding } from '../helpers/traces.js'

const MARK = 'only_in_the_source'
const [data, temp] = [tempDir(), tempDir()]
let host
const run = async (source, more, token) =>
  (await host.api('POST', '/v1/eval', { source: `${source} // ${MARK}`, ...more }, token)).body

beforeAll(async () => {
  host = await spawnHost(data, ['--log-level', 'debug'], { env: { TMPDIR: temp } })
})
afterAll(async () => {
  await host?.close()
  for (const folder of [data, temp]) rmSync(folder, { recursive: true, force: true })
})

test('an ES module gets its arguments, and its logs come back', async () => {
  const source = `import { sep } from 'node:path'
console.log(await '${MARK}')
export default (a, b) => { console.warn('careful'); return a + sep + b }`
  expect(await run(source, { args: ['a', 'b'] })).toEqual({
    result: 'a/b',
    logs: [
      { level: 'info', message: MARK },
      { level: 'warn', message: 'careful' },
    ],
    durationMs: expect.any(Number),
  })
})

test('CommonJS, named exports and plain values', async () => {
  expect((await run("module.exports = () => require('node:path').sep")).result).toBe('/')
  expect((await run('exports.answer = 42', { export: 'answer' })).result).toBe(42)
  expect((await run('export const a = 1', { export: 'toString' })).status).toBe(400)
})

test('errors name the line that the caller wrote', async () => {
  const source = `interface A {\n  a: number\n}\n\nexport default (n: number): A => {\n  throw new RangeError('${MARK}' + n)\n}`
  const { error } = await run(source, { language: 'ts', args: [1] })
  expect(error).toMatchObject({ name: 'RangeError', message: `${MARK}1`, stack: expect.stringContaining('eval.ts:6:') })
})

test.each(['js', 'ts'])(
  'a syntax error in %s is refused with its line, unlike one that is thrown',
  async (language) => {
    const error = { name: 'SyntaxError' }
    const place = { file: `eval.${language}`, line: 2 }
    expect(await run('\nconst a = = 1', { language })).toMatchObject({ code: 'LOAD_FAILED', ...place, error })
    expect(await run('export default JSON.parse("{")', { language })).toMatchObject({ code: 'PLUGIN_ERROR', error })
  },
)

test('a run ends when its caller hangs up', async () => {
  const running = async () => (await host.api('GET', '/v1/host')).body.processes.running
  const caller = new AbortController()
  const answer = fetch(`${host.adminUrl}/v1/eval`, {
    method: 'POST',
    headers: { authorization: `Bearer ${TOKEN}` },
    body: JSON.stringify({ source: 'export default () => new Promise(() => {})', limits: { timeoutMs: 120_000 } }),
    signal: caller.signal,
  })
  await expect.poll(running).toBe(1)
  caller.abort()
  await expect(answer).rejects.toThrow('aborted')
  await expect.poll(running).toBe(0)
})

test.each([
  ['PLUGIN_BLOCKED', `export default function ${MARK}() { console.log('${MARK}'); for (;;); }`, { blockMs: 300 }],
  ['PLUGIN_TIMEOUT', 'export default () => new Promise(() => {})', { timeoutMs: 300 }],
  ['PLUGIN_OUT_OF_MEMORY', 'const a = []; for (;;) a.push(Buffer.alloc(1e6, 1))', { memoryMb: 32, blockMs: 10_000 }],
  ['PLUGIN_CRASHED', `export default () => new Promise(() => setTimeout(() => { throw new Error('${MARK}') }))`, {}],
])('%s comes with its event', async (code, source, limits) => {
  const problem = await run(source, { limits })
  expect(problem.code).toBe(code)
  expect((await host.api('GET', `/v1/events/${problem.eventId}`)).body.type).toBe('kill')
})

test('a loop that outlasts timeoutMs before blockMs still has its line named', async () => {
  const problem = await run('\n\n\n\nexport default () => { for (;;); }', { limits: { timeoutMs: 300, blockMs: 900 } })
  expect(problem.code).toBe('PLUGIN_TIMEOUT')
  await expect
    .poll(() => host.events({ reason: 'blocked' }))
    .toContainEqual(expect.objectContaining({ limit: 900, line: 5 }))
})

test('a stack overflow is an ordinary error', async () => {
  expect(await run('export default function f() { return f() + 1 }')).toMatchObject({
    code: 'PLUGIN_ERROR',
    error: { name: 'RangeError' },
  })
})

test('limits above a ceiling, unknown limits and a long source are refused', async () => {
  expect(await run('', { limits: { memoryMb: 9999 } })).toMatchObject({
    status: 400,
    detail: expect.stringMatching(/9999.*2048/),
  })
  expect((await run('', { limits: { memory: 1 } })).status).toBe(400)
  expect((await run(' '.repeat(256 * 1024))).status).toBe(413)
})

test("it has no network, no kv, and none of the host's files or environment", async () => {
  const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const url = `http://127.0.0.1:${server.address().port}`
  const source = `import { readFileSync } from 'node:fs'
export default async (url, file) => {
  const acts = [() => fetch(url), () => readFileSync(file), () => bulkhead.kv.put('a', 1)]
  const outcomes = await Promise.allSettled(acts.map(async (act) => act()))
  return [...outcomes.map(({ status }) => status), 'BULKHEAD_ADMIN_TOKEN' in process.env]
}`
  const { result } = await run(source, { args: [url, join(data, 'secret-key')] })
  const { status } = await fetch(url)
  server.close()
  expect(status).toBe(200)
  expect(result).toEqual(['rejected', 'rejected', 'rejected', false])
})

test('four run at once, and the rest wait', async () => {
  const source =
    'const from = Date.now(); await new Promise((r) => setTimeout(r, 1200)); export default [from, Date.now()]'
  const spans = (await Promise.all(Array.from({ length: 6 }, () => run(source)))).map(({ result }) => result)
  const atOnce = spans.map(([at]) => spans.filter(([from, to]) => from <= at && at < to).length)
  expect(Math.max(...atOnce)).toBeLessThanOrEqual(4)
})

test('it needs the scope eval', async () => {
  const token = async (...scopes) => (await host.api('POST', '/v1/tokens', { scopes })).body.token
  expect((await run('export default 1', {}, await token('read', 'invoke', 'deploy'))).status).toBe(403)
  expect((await run('export default 1', {}, await token('eval'))).result).toBe(1)
})

test('afterwards no file, event or log line holds any of the source', async () => {
  const events = await host.events({ type: 'kill' })
  expect(events).toHaveLength(6)
  expect(JSON.stringify([events, host.logs])).not.toContain(MARK)
  expect(filesHolding(data, events[0].id)).not.toEqual([])
  expect([...filesHolding(data, MARK), ...filesHolding(temp, MARK)]).toEqual([])
})
