import { beforeAll, expect, test } from 'vitest'
import { useOwnHost } from '../helpers/use-host.js'
import { PATIENT } from './harness.js'

const trials = []
const host = useOwnHost({
  functions: {
    rate: { trial: true, handler: ({ trial, tenant }) => trials.push([trial, tenant]) },
    charge: () => trials.push('charged'),
  },
})
const output = { type: 'object', required: ['percent'], properties: { percent: { type: 'number', maximum: 100 } } }

beforeAll(async () => {
  await host.client.putHook('discount', { output, examples: [{ total: 10 }, { total: 500 }], ...PATIENT })
  await host.client.putHook('hurried', { examples: [1], timeoutMs: 300 })
  await host.client.putHook('unused', { examples: [1] })
  await host.client.putTenant('acme', { policy: { functions: ['rate', 'charge'] } })
})

test('the answer lists the hooks, whose examples ran with a kv that is thrown away', async () => {
  const source = `export const discount = async () => ({ percent: await bulkhead.kv.increment('n') * await bulkhead.host.rate() })
  export const helper = () => 1`
  expect((await host.deploy('acme--good', source)).hooks).toEqual(['discount'])
  expect(trials).toEqual([
    [true, 'acme'],
    [true, 'acme'],
  ])
  expect((await host.client.runHook('discount', {}, { tenant: 'acme' })).items[0].result).toEqual({ percent: 3 })
  expect(trials.at(-1)).toEqual([false, 'acme'])
})

test.each([
  [
    'a wrong field',
    'export const discount = ({ total }) => ({ percent: total })',
    /"discount".*examples\[1\].*result\.percent must be <= 100.*"total":500/,
  ],
  ['no result', 'export function discount() {}', /examples\[0\].*result must be object/],
  ['a throw', 'export function discount() { throw new RangeError("no stock") }', /examples\[0\].*RangeError: no stock/],
  ['an exit', 'export function discount() { process.exit(3) }', /examples\[0\].*Crashed/],
  [
    'a function without trial',
    'export const discount = () => bulkhead.host.charge()',
    /"charge" does not run while an upload is tried/,
  ],
  ['no answer', 'export const hurried = () => new Promise(() => {})', /"hurried".*no result within 300 ms/],
  ['a loop', 'export function hurried() {\n  while (true) {}\n}', /"hurried".*no result within 300 ms, at index\.js:2/],
])('%s is 422, and nothing is stored', async (_title, source, detail) => {
  const answer = await host.upload('acme--bad', source)
  expect(answer).toMatchObject({
    status: 422,
    body: { code: 'CONTRACT_NOT_MET', detail: expect.stringMatching(detail) },
  })
  expect((await host.api('GET', '/v1/plugins/acme--bad')).status).toBe(404)
  expect(await host.events({ plugin: 'acme--bad', type: 'all' })).toEqual([])
  expect(trials).not.toContain('charged')
})

test("a refusal has the plugin's log, and the line at which its own limit killed it", async () => {
  const source = 'export function discount() {\n  console.log("looking")\n  while (true) {}\n}'
  const { body } = await host.upload('spins', source, { limits: { blockMs: 300 } })
  expect(body).toMatchObject({ code: 'CONTRACT_NOT_MET', file: 'index.js', line: 3, logs: [{ message: 'looking' }] })
})

test('a stored version that is uploaded again must get through the examples of a hook that is newer than it', async () => {
  const upload = () => host.upload('older', 'export const newer = () => "text"', { version: '1.0.0' })
  expect((await upload()).body.hooks).toEqual([])
  await host.client.putHook('newer', { output: { type: 'number' }, examples: [1], ...PATIENT })
  expect((await upload()).body.code).toBe('CONTRACT_NOT_MET')
  await host.client.putHook('newer', { output: { type: 'string' }, examples: [1], ...PATIENT })
  expect(await upload()).toMatchObject({ status: 200, body: { hooks: ['newer'] } })
})
