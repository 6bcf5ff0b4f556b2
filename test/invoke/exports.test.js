import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'

const TOOLS = `export const echo = async (...args) => args
export function fail() {
  throw new RangeError('bad ' + process.env.KEY, { cause: new TypeError('root ' + process.env.KEY) })
}
const loop = {}
loop.loop = loop
export const odd = (kind) => ({ big: 1n, nan: [NaN], map: { a: new Map() }, fn: odd, loop, date: new Date(0) })[kind]
export const text = (length) => 'x'.repeat(length)
export class Job { static handle() {} }
export const answer = 42`
const host = useSharedHost()
let uploaded
const call = (plugin, name, ...args) => host.api('POST', `/v1/plugins/${plugin}/call/${name}`, { args })
const names = ({ exports }) => exports.map(({ name, kind }) => `${kind} ${name}`).sort()

beforeAll(async () => {
  uploaded = await host.deploy('tools', TOOLS)
  await host.api('PUT', '/v1/plugins/tools/secrets/KEY', { value: 'hunter2-secret' })
})

test('an ES module reports its functions and classes, and needs no handler', async () => {
  expect(names(uploaded)).toEqual(['class Job', 'function echo', 'function fail', 'function odd', 'function text'])
  const args = [1, '2', null, { a: ['é'] }]
  expect((await call('tools', 'echo', ...args)).body).toEqual({ result: args, version: '0.0.1' })
  expect((await host.api('POST', '/v1/plugins/tools/call/echo')).body.result).toEqual([])
  expect(await host.invoke('tools')).toMatchObject({ status: 404, body: { code: 'NOT_FOUND' } })
})

test.each([
  ['cjs', 'index.js', 'module.exports = { ["a" + "dd"]: (a, b) => a + b, Box: class {}, fetch: () => new Response() }'],
  ['ts', 'index.ts', 'export const add = (a: number, b: number): number => a + b\nexport class Box {}'],
])('%s reports its exports', async (name, file, source) => {
  expect(names(await host.deploy(name, { [file]: source }))).toEqual(['class Box', 'function add'])
  expect((await call(name, 'add', 2, 3)).body.result).toBe(5)
})

test.each([
  ['express', "module.exports = require('express')()", []],
  ['express', "module.exports = { app: require('express')(), add() {} }", ['function add']],
  ['fastify', "module.exports = require('fastify')()", []],
])('nothing of an app made with %s is an export: %s', async (name, source, expected) => {
  expect(names(await host.deploy(name, { 'index.js': source, ...packageFiles(name) }))).toEqual(expected)
  for (const method of ['listen', 'app']) expect((await call(name, method)).status).toBe(404)
})

test.each(['constructor', '__proto__', 'toString', 'hasOwnProperty', 'default', 'answer'])(
  '%s cannot be called',
  async (name) => {
    for (const plugin of ['tools', 'cjs']) {
      expect((await call(plugin, name)).body).toMatchObject({ status: 404, detail: expect.stringMatching(/no export/) })
    }
  },
)

test('a class cannot be called, and arguments must be a list', async () => {
  expect((await call('tools', 'Job')).body).toMatchObject({ status: 400, detail: expect.stringMatching(/is a class/) })
  expect((await host.api('POST', '/v1/plugins/tools/call/echo', { args: 1 })).status).toBe(400)
})

test('an error keeps its name, message, stack and cause, with secrets masked', async () => {
  const { body } = await call('tools', 'fail')
  expect(body).toMatchObject({
    status: 500,
    code: 'PLUGIN_ERROR',
    error: { name: 'RangeError', message: 'bad [masked]', cause: { name: 'TypeError', message: 'root [masked]' } },
  })
  expect(body.error.stack).toContain('index.js:3:')
  expect(JSON.stringify(body)).not.toContain('hunter2')
  const all = await host.api('POST', '/v1/plugins/tools/call/fail', { versions: '*' })
  expect(all.body.items[0].error).toMatchObject({ ...body.error, code: 'PLUGIN_ERROR' })
})

test.each([
  ['big', /BigInt/],
  ['nan', /NaN/],
  ['map', /Map \(at "a"/],
  ['fn', /function/],
  ['loop', /circular/],
])('the result "%s" is refused', async (kind, detail) => {
  expect((await call('tools', 'odd', kind)).body).toMatchObject({ status: 500, detail: expect.stringMatching(detail) })
})

test('undefined becomes null, and toJSON is honoured', async () => {
  expect((await call('tools', 'odd', 'none')).body.result).toBe(null)
  expect((await call('tools', 'odd', 'date')).body.result).toBe('1970-01-01T00:00:00.000Z')
})

test('a result may take 4 MB and no more; arguments may be large', async () => {
  const most = 4 * 1024 * 1024 - 2
  expect((await call('tools', 'text', most)).body.result.length).toBe(most)
  expect((await call('tools', 'text', most + 1)).body).toMatchObject({ status: 413, code: 'TOO_LARGE' })
  expect((await call('tools', 'echo', 'y'.repeat(900_000))).body.result[0].length).toBe(900_000)
})

test('an export whose name is too long to call is left out', async () => {
  const longest = 'x'.repeat(200)
  const source = "for (const length of [200, 201, 2e6]) exports['x'.repeat(length)] = () => length"
  expect(names(await host.deploy('wordy', source))).toEqual([`function ${longest}`])
  expect((await call('wordy', longest)).body.result).toBe(200)
})

test('one runaway version does not spoil the others', async () => {
  await host.deploy('many', 'export const run = (n) => n + 1', { version: '1.0.0' })
  await host.deploy('many', 'export function run() { for (;;); }', { version: '1.1.0', limits: { blockMs: 300 } })
  await host.deploy('many', 'export const run = (n) => n + 2', { version: '2.0.0' })
  const run = (versions, name = 'many') => host.api('POST', `/v1/plugins/${name}/call/run`, { args: [1], versions })
  expect((await run('*')).body.items).toMatchObject([
    { version: '2.0.0', result: 3 },
    { version: '1.1.0', error: { code: 'PLUGIN_BLOCKED', eventId: expect.any(String) } },
    { version: '1.0.0', result: 2 },
  ])
  expect((await run('~1.0')).body.items).toEqual([{ version: '1.0.0', result: 2 }])
  expect((await call('many@1.0.0', 'run', 5)).body).toEqual({ version: '1.0.0', result: 6 })
  expect((await run('^3')).status).toBe(404)
  expect((await run('newest')).status).toBe(400)
  expect((await run('*', 'many@1.0.0')).status).toBe(400)
})

test('the calculator example works', async () => {
  await host.deploy('calculator', readFileSync(new URL('../../plugins/calculator.js', import.meta.url), 'utf8'))
  expect((await call('calculator', 'add', 2, 3)).body.result).toBe(5)
  expect((await call('calculator', 'divide', 1, 0)).body.error.name).toBe('RangeError')
  const { id } = (await host.api('POST', '/v1/plugins/calculator/objects', { class: 'Tally', args: [10] })).body
  expect((await host.api('POST', `/v1/objects/${id}/call/add`, { args: [5] })).body.result).toBe(15)
})
