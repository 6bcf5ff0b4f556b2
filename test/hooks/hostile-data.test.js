// Each of these values would hold a validator for minutes or for ever, so a test that ends has not stalled its host.
import { beforeAll, expect, test } from 'vitest'
import { useOwnHost } from '../helpers/use-host.js'
import { outcomes, PATIENT, RELAY } from './harness.js'

const BRANCH = { type: 'array', items: { $ref: '#/$defs/tree' } }
const SCHEMA = {
  $defs: { tree: { anyOf: [BRANCH, { ...BRANCH, maxItems: 5 }, { type: 'null' }] } },
  properties: {
    word: { type: 'string', pattern: '^(?!b)(a+)+$' },
    map: { patternProperties: { '^(a|aa)+$': true }, additionalProperties: false },
    list: { uniqueItems: true },
    tree: { $ref: '#/$defs/tree' },
  },
}
const HOSTILE = {
  pattern: '{ word: "a".repeat(60) + "!" }',
  patternProperties: '{ map: { ["a".repeat(90) + "!"]: 1 } }',
  recursion: '{ tree: JSON.parse("[".repeat(60) + "1" + "]".repeat(60)) }',
}
const list = (count, last) => `{ list: [...Array.from({ length: ${count} }, (_, n) => ({ n })), { n: ${last} }] }`

const host = useOwnHost({
  functions: { take: { args: [SCHEMA], handler: () => 'taken', ...PATIENT } },
  hooks: { shape: { input: SCHEMA, output: SCHEMA, ...PATIENT } },
})
const take = async (plugin, value) => (await host.client.call(plugin, 'run', [`host.take(${value})`])).result
const shape = async (source) => outcomes(await host.client.runHook('shape', { source }, { tenant: 'acme' }))

beforeAll(async () => {
  await host.client.putTenant('acme', { policy: { functions: ['take'] } })
  await host.deploy(
    'acme--hostile',
    `${RELAY}\nexport const shape = ({ source }) => new Function('return ' + source)()`,
  )
  await host.deploy('acme--honest', `${RELAY}\nexport const shape = () => ({ word: 'aa' })`)
})

test.each(Object.entries(HOSTILE))(
  'a value made to abuse %s is refused as an argument, a result and an input',
  async (_title, value) => {
    expect(await take('acme--hostile', value)).toMatchObject({
      code: 'INVALID_REQUEST',
      message: expect.stringContaining('in time'),
    })
    expect(await shape(value)).toEqual([
      ['acme--honest', { word: 'aa' }],
      ['acme--hostile', 'INVALID_RESULT'],
    ])
    const input = new Function(`return ${value}`)()
    await expect(host.client.runHook('shape', input, { tenant: 'acme' })).rejects.toMatchObject({ status: 400 })
  },
)

test('a long honest list passes uniqueItems, and one with a duplicate does not', async () => {
  expect(await take('acme--hostile', list(10_000, -1))).toEqual({ result: 'taken' })
  expect((await take('acme--hostile', list(10_000, 0))).message).toContain('args[0].list must not have duplicate items')
  expect((await shape(list(30_000, -1)))[1][1].list).toHaveLength(30_001)
})

test("an honest plugin's data is checked while another's hostile data waits its turn", async () => {
  const flood = `{ globalThis.left = 32; for (let n = 0; n < 32; n++) host.take(${HOSTILE.pattern}).catch(() => left--) }`
  await host.client.call('acme--hostile', 'run', [flood])
  expect(await take('acme--honest', '{ word: "aaa" }')).toEqual({ result: 'taken' })
  expect((await host.client.call('acme--hostile', 'run', ['left'])).result.result).toBeGreaterThan(0)
})
