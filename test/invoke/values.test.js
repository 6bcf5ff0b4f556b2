// Values on their way through the admin API, the client and kv.
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { createClient } from '../../dist/client/index.js'
import { ONE_PROCESS, TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const PAGE = `(from = 'start', size = 10) => [from, size]`
const SOURCE = `export const page = ${PAGE}
export class Pager {
  constructor(from = 'first', size = 10) { this.made = [from, size] }
  page = ${PAGE}
}
class Point { x = 1 }
export const run = async (code) => {
  const result = await eval(code)
  console.warn('done')
  return result
}
export const dated = () => ({ at: new Date(0), absent: undefined })`

const host = useSharedHost()
let client

beforeAll(async () => {
  client = createClient({ url: host.adminUrl, token: TOKEN })
  await host.deploy('values', SOURCE, ONE_PROCESS)
})

async function send(method, path, body) {
  const headers = { authorization: `Bearer ${TOKEN}` }
  const response = await fetch(`${host.adminUrl}/v1/plugins/values/${path}`, { method, headers, body })
  return { status: response.status, text: await response.text() }
}

/** Runs code in the plugin. Gives its result, and the warnings that were logged since the last run. */
async function run(code) {
  const warnings = async () => (await host.logLines('values')).filter(({ level }) => level === 'warn')
  const { result } = await client.call('values', 'run', [code])
  const added = async () => (await warnings()).slice(run.seen).map(({ message }) => message)
  await expect.poll(added).toContain('done')
  const lines = await added()
  run.seen += lines.length
  return { result, warnings: lines.slice(0, -1) }
}
run.seen = 0

test("an undefined argument lets the parameter's default apply, and null stays null", async () => {
  const pager = await client.objects('values').Pager(undefined, 1)
  onTestFinished(() => client.release(pager))
  expect(await pager.made()).toEqual(['first', 1])
  const ways = [
    (...args) => client.plugin('values').page(...args),
    (...args) => pager.page(...args),
    async (...args) => (await client.callVersions('values', '*', 'page', args)).items[0].result,
  ]
  for (const page of ways) {
    expect(await page(undefined, 1)).toEqual(['start', 1])
    expect(await page(null, undefined)).toEqual([null, 10])
  }
  expect((await client.eval({ source: `export default ${PAGE}`, args: [undefined, null] })).result).toEqual([
    'start',
    null,
  ])
  expect((await send('POST', 'call/page', '{"args":[1],"undefinedArgs":[0]}')).status).toBe(400)
})

test('the client warns once of an argument that JSON empties', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  for (const from of [new Map(), { in: new Map() }, new Date()]) await client.plugin('values').page(from)
  expect(warn.mock.calls).toEqual([[expect.stringContaining('Map')]])
})

test("the client's errors repeat neither a token nor a password", async () => {
  const url = host.adminUrl.replace('//', '//me:hunter2@')
  for (const options of [{ url }, { token: 'hunter2\nmore' }]) {
    const refused = createClient({ url: host.adminUrl, token: TOKEN, ...options }).host()
    await expect(refused).rejects.toMatchObject({ message: expect.not.stringContaining('hunter2') })
  }
})

test.each([
  ["new Map([['a', 1]])", {}, /^kv\.put\("k"\): .*a Map becomes \{\}/],
  ['{ deep: [{ tags: new Set([1]) }] }', { deep: [{ tags: {} }] }, /a Set at "tags"/],
  ['{ at: new Date(0) }', { at: '1970-01-01T00:00:00.000Z' }, /a Date at "at" becomes a string/],
  ['[undefined]', [null], /undefined at "0" becomes null/],
  ['NaN', null, /NaN becomes null/],
  ["Buffer.from('a')", { type: 'Buffer', data: [97] }, /a Buffer/],
  ['new Uint8Array(1)', { 0: 0 }, /Uint8Array/],
  ['new Point()', { x: 1 }, /Point/],
])('kv stores %s as JSON, and the log names the loss', async (value, json, warning) => {
  expect(await run(`bulkhead.kv.put('k', ${value}).then(() => bulkhead.kv.get('k'))`)).toEqual({
    result: json,
    warnings: [expect.stringMatching(warning)],
  })
})

test('plain values get no warning, and a loop gets only a few', async () => {
  const plain = "{ a: [1, null, 'Z'], data: Object.create(null), own: { toJSON: () => 1 } }"
  expect((await run(`bulkhead.kv.put('k', ${plain})`)).warnings).toEqual([])
  const loop = "Promise.all(Array.from({ length: 100 }, (_, n) => bulkhead.kv.put('k' + n, /a/))).then(() => {})"
  expect((await run(loop)).warnings).toHaveLength(5)
})

test('a result whose type JSON changes gets one warning', async () => {
  for (let n = 0; n < 2; n++) await client.call('values', 'dated')
  expect((await run('0')).warnings).toEqual([expect.stringMatching(/^The result of "dated": .*a Date at "at"/)])
})

test.each([
  ['unquoted', 'secrets/KEY', '{"value":hunter2}', 'double quotes'],
  ['bare', 'secrets/KEY', 'hunter2', 'double quotes'],
  ['not UTF-8', 'secrets/KEY', Buffer.from('{"value":"hunter2\xe9"}', 'latin1'), 'base64'],
  ['with a lone surrogate', 'secrets/KEY', '{"value":"hunter2\\ud800"}', 'base64'],
  ['with a NUL', 'secrets/KEY', '{"value":"hunter2\\u0000"}', 'base64'],
  ['in the path', 'secrets/KEY/hunter2', '', 'no route'],
])('a secret that is %s is refused, and not repeated', async (_, path, body, remedy) => {
  const { text } = await send('PUT', path, body)
  expect(text).toContain(remedy)
  expect(text).not.toContain('hunter2')
  expect((await host.status('values')).secretKeys).toEqual([])
})

test('the API refuses a whole number that would change, and takes what other languages write for a double', async () => {
  const status = async (number) => (await send('POST', 'call/page', `{"args":[{"n":${number}}]}`)).status
  for (const number of ['1234567890123456789', '-1e400', '1e-400']) expect(await status(number), number).toBe(400)
  for (const number of ['0.10000000000000001', '9223372036854775808', '1234567890123456800', '1e+300', '-0.0']) {
    expect(await status(number), number).toBe(200)
  }
})
