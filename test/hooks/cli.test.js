import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { execa } from 'execa'
import { beforeAll, expect, test } from 'vitest'
import { useCli } from '../cli/harness.js'
import { addTenant } from '../helpers/tenants.js'
import { useSharedHost } from '../helpers/use-host.js'
import { ROOT } from '../walkthrough.js'
import { PATIENT } from './harness.js'

const host = useSharedHost()
const cli = useCli(host)
const URL = 'http://127.0.0.1:9'
const DISCOUNT = {
  description: 'Ends */ no comment\n\x1b[2J',
  input: {
    type: 'object',
    required: ['total'],
    properties: { total: { type: 'number' }, 'gift card': { type: ['string', 'null'] } },
  },
  output: {
    type: 'object',
    required: ['percent'],
    properties: { percent: { type: 'number' }, kind: { enum: ['sale', 'loyalty'] } },
  },
  examples: [{ total: 120 }],
  ...PATIENT,
}
const ORDER = {
  type: 'object',
  required: ['id'],
  properties: { id: { type: 'integer' }, parts: { items: { $ref: '#/$defs/order' } } },
}
let asTenant

/** The file and line of each error. */
async function typeErrors(folder, ...args) {
  const flags = '--ignoreConfig --noEmit --strict --module nodenext --pretty false'.split(' ')
  const { stdout } = await execa(join(ROOT, 'node_modules/.bin/tsc'), [...flags, ...args], {
    cwd: join(cli.cwd, folder),
    reject: false,
  })
  return stdout
    .split('\n')
    .filter((line) => /^\S/.test(line))
    .map((line) => line.replace(/\((\d+),.*/, ':$1'))
}

beforeAll(async () => {
  const token = await addTenant(host, 'acme', { policy: { functions: ['orders', 'pair'] } })
  asTenant = { env: { BULKHEAD_URL: host.adminUrl, BULKHEAD_TOKEN: token } }
  const result = { type: 'array', items: { $ref: '#/$defs/order' }, $defs: { order: ORDER } }
  await host.client.putFunction('orders', {
    url: URL,
    args: [{ type: 'string' }, { type: 'number', default: 1 }],
    result,
  })
  await host.client.putFunction('pair', {
    url: URL,
    args: { prefixItems: [{ const: 'a' }], minItems: 1, items: { anyOf: [{ type: 'number' }, { type: 'null' }] } },
  })
  await host.client.putFunction('secret', { url: URL })
})

test('the operator defines a hook from a file, and lists it with no control character', async () => {
  cli.write({
    'hook.json': Buffer.from(`\uFEFF${JSON.stringify(DISCOUNT)}\r\n`, 'utf16le'),
    'broken.json': '{"mode": ',
  })
  await cli.ok('hooks define discount hook.json')
  await cli.ok('hooks define delete - --timeout-ms 60000', { input: '{"mode":"chain","timeoutMs":1}' })
  expect(await cli.json('hooks')).toMatchObject([{ name: 'delete', mode: 'chain', timeoutMs: 60_000 }, DISCOUNT])
  expect((await cli.ok('hooks')).stdout).toMatch(/^discount +all +60000 ms +0 +0 +Ends \*\/ no comment\\n\\u001b\[2J$/m)
  expect(await cli.run('hooks define discount broken.json')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('broken.json is not valid JSON'),
  })
})

test('a customer starts from the hook, deploys what is written, and runs it', async () => {
  await cli.ok('init sale --hook discount', asTenant)
  await cli.ok('init remover --hook delete --typescript', asTenant)
  expect(await typeErrors('sale', '--allowJs', '--checkJs', 'index.js')).toEqual([])
  expect(await typeErrors('remover', 'index.ts')).toEqual([])
  expect(JSON.parse((await cli.ok('deploy sale --json', asTenant)).stdout)).toMatchObject({
    hooks: ['discount'],
    warnings: [],
  })
  expect(JSON.parse((await cli.ok('deploy remover --json', asTenant)).stdout)).toMatchObject({
    hooks: ['delete'],
    warnings: [],
  })
  expect((await cli.ok('hooks run discount', asTenant)).stdout).toMatch(/^acme--sale +0\.0\.1 .* {"percent":0}$/m)
  expect((await cli.ok('hooks run delete text --tenant acme --context {}')).stdout).toContain('Output: "text"')
  const failed = await cli.run('hooks run discount {"total":1} --plugin sale,remover', asTenant)
  expect(failed).toMatchObject({ exitCode: 1, stdout: expect.stringMatching(/acme--remover .*CONTRACT_NOT_MET/) })
  expect((await cli.ok('hooks discount', asTenant)).stdout).toMatch(/^acme--sale +0\.0\.1 +2 +0$/m)
})

test("the types refuse what the schemas refuse, alone and beside the package's own", async () => {
  const lines = [
    "import type { Hooks } from './bulkhead.js'",
    "export const discount: Hooks['discount'] = async (cart) => {",
    "  const orders = await bulkhead.host.orders(cart['gift card'] ?? '')",
    "  await bulkhead.host.pair('a', 1, null)",
    "  await bulkhead.kv.put('part', orders[0]?.parts?.[0]?.id.toFixed())",
    '  await bulkhead.host.orders(1) // wrong',
    "  await bulkhead.host.pair('b') // wrong",
    '  await bulkhead.host.secret() // wrong',
    '  console.log(cart.totl) // wrong',
    "  return { percent: cart.total, kind: 'sale' }",
    '}',
    "export const other: Hooks['discount'] = () => ({ percent: 1, kind: 'gift' }) // wrong",
  ]
  cli.write({
    'typed/index.ts': lines.join('\n'),
    'typed/own.ts': "import type {} from 'bulkhead-host/plugin'",
    'typed/node_modules/.keep': '',
  })
  symlinkSync(ROOT, join(cli.cwd, 'typed/node_modules/bulkhead-host'))
  await cli.ok('types --out typed/bulkhead.d.ts', asTenant)
  expect(`${(await cli.ok('types', asTenant)).stdout}\n`).toBe(
    readFileSync(join(cli.cwd, 'typed/bulkhead.d.ts'), 'utf8'),
  )
  const wrong = lines.flatMap((line, index) => (line.endsWith('wrong') ? `index.ts:${index + 1}` : []))
  expect(await typeErrors('typed', 'index.ts')).toEqual(wrong)
  expect(await typeErrors('typed', 'index.ts', 'own.ts')).toEqual(wrong)
})

test('with no host, an author tries a hook under dev, with stand-ins that follow their file', async () => {
  expect((await cli.ok('init offline --hook greet', { env: {} })).stderr).toContain('could not be read from a host')
  const standIns = (name) =>
    JSON.stringify({ hooks: { greet: { examples: ['Hello'], ...PATIENT } }, functions: { name } })
  cli.write({
    'offline/index.js':
      'export const greet = async (word) => word + " " + await bulkhead.host.name().catch(({ code }) => code)',
    'offline/bulkhead.dev.json': standIns({ returns: 'Ada' }),
  })
  const dev = await cli.dev('offline')
  await dev.shows(/greet\("Hello"\) -> "Hello Ada"\nTry another input/)
  const [, command] = /bulkhead (hooks run .*)/.exec(dev.output())
  expect((await cli.ok(command.replace('INPUT', 'Hi'), { env: {} })).stdout).toContain('"Hi Ada"')
  cli.write({ 'offline/bulkhead.dev.json': standIns({ throws: { code: 'GONE', message: 'No name' } }) })
  await dev.shows('-> "Hello GONE"')
  cli.write({ 'offline/bulkhead.dev.json': standIns('Ada') })
  await dev.shows('The stand-in "name" must be')
})

test('stand-ins may be code, in a module that the author names', async () => {
  const module = (body) =>
    `export const hooks = { greet: { examples: ['Hello'], timeoutMs: 60000 } }\nexport const functions = { name: (caller) => { ${body} } }`
  cli.write({ 'stand-ins.mjs': module('return caller.plugin') })
  const dev = await cli.dev('offline --stand-ins stand-ins.mjs')
  await dev.shows('-> "Hello offline"')
  cli.write({ 'stand-ins.mjs': module('throw new Error("a slip")') })
  await dev.shows('The stand-in for name failed: a slip')
  await dev.shows('-> "Hello HOST_FUNCTION_FAILED"')
})
