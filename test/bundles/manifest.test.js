import { expect, test } from 'vitest'
import { MB } from '../../src/contract/names.js'
import { tgzOf } from '../helpers/archives.js'
import { CODE, useBuilder } from './harness.js'

const { build, expectRefusal } = useBuilder()

const bundleOf = (files) => tgzOf({ 'index.js': CODE, ...files })
const JSONC = '// note\r\n{\r\n  "description": "café", /* note */\r\n  "limits": { "memoryMb": 64, },\r\n}\r\n'

test.each([
  ['UTF-8', JSONC],
  ['UTF-8 with a BOM', `\ufeff${JSONC}`],
  ['UTF-16', Buffer.from(`\ufeff${JSONC}`, 'utf16le')],
])('bulkhead.json may be JSONC in %s', async (_, content) => {
  const { manifest } = await build(bundleOf({ 'bulkhead.json': content }))
  expect(manifest).toMatchObject({ description: 'café', main: 'index.js', limits: { memoryMb: 64, blockMs: 2000 } })
  expect(manifest.version).toBeUndefined()
})

test('the overlay is merged key by key, and package.json fills the gaps', async () => {
  const bulkhead = { limits: { memoryMb: 64, blockMs: 50 }, env: { A: '1' }, permissions: { net: ['a.example'] } }
  const files = { 'package.json': JSON.stringify({ version: 'v1.2.3', description: 'From npm', bulkhead }) }
  const overlay = '{"limits": {"blockMs": 70}, "env": {"B": "2"}, "permissions": {"net": ["b.example"]}}'
  expect((await build(bundleOf(files), { overlay })).manifest).toMatchObject({
    version: '1.2.3',
    description: 'From npm',
    limits: { memoryMb: 64, blockMs: 70 },
    env: { A: '1', B: '2' },
    permissions: { net: ['b.example'] },
  })
})

test('bulkhead.json wins over package.json', async () => {
  const files = {
    'bulkhead.json': '{"version": "2.0.0"}',
    'package.json': '{"version": "1.0.0", "bulkhead": {"access": "token"}}',
  }
  expect((await build(bundleOf(files))).manifest).toMatchObject({ version: '2.0.0', access: 'public' })
})

test('a syntax error gives its place', async () => {
  const files = { 'bulkhead.json': '{\r\n  "access": "token"\r\n  "env": {}\r\n}' }
  const text = 'bulkhead.json has a syntax error (comma expected) at line 3, column 3'
  const error = await expectRefusal(bundleOf(files), 'INVALID_MANIFEST', text)
  expect(error.extras).toEqual({ file: 'bulkhead.json', line: 3 })
})

test.each([
  ['a repeated key', '{"env": {"A": "1", "A": "2"}}', 'the key "A" a second time at line 1, column 20'],
  ['an unknown key', '{"limit": {}}', 'Did you mean "limits"?'],
  ['a __proto__ key', '{"__proto__": {"access": "token"}}', 'Unknown manifest key "__proto__"'],
  ['a limit above its ceiling', '{"limits": {"memoryMb": 9999}}', 'ceiling of 2048'],
  ['a bad version', '{"version": "1.0"}', 'version is "1.0", which is not a semantic version'],
  ['a list', '[]', 'must be a JSON object'],
  ['deep nesting', '['.repeat(100_000), 'over 64 levels of nesting'],
  ['a huge text', `{}${' '.repeat(MB)}`, 'is over 1 MB'],
  ['main outside the bundle', '{"main": "../source"}', 'main is "../source", which is outside the bundle'],
  ['static outside the bundle', '{"static": "a/../.."}', 'static is "a/../..", which is outside the bundle'],
  ['static that is a file', '{"static": "index.js"}', 'not a folder of the bundle'],
  ['static that is empty', '{"static": ""}', 'not a folder of the bundle'],
])('%s is refused, in the file and in the overlay', async (_, text, detail) => {
  await expectRefusal(bundleOf({ 'bulkhead.json': text }), 'INVALID_MANIFEST', detail)
  await expectRefusal(CODE, 'INVALID_MANIFEST', detail, { overlay: text })
})

test('a package.json that Node could not read is refused', async () => {
  await expectRefusal(bundleOf({ 'package.json': '{"a": 1,}' }), 'INVALID_MANIFEST', 'package.json has a syntax error')
})

test('another API version keeps its own code', async () => {
  await expectRefusal(CODE, 'INCOMPATIBLE_API_VERSION', 'apiVersion 2', { overlay: '{"apiVersion": 2}' })
})
