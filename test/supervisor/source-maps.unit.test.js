import { realpathSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { StackMapper } from '../../src/supervisor/report/stack-mapper.js'
import { tempDir } from '../helpers/temp.js'

const outside = realpathSync(tempDir())
afterAll(() => rmSync(outside, { recursive: true, force: true }))

async function locate(map) {
  const mapper = new StackMapper(join(outside, 'app'), (text) => text)
  mapper.addSourceMap('eval.js', typeof map === 'string' ? map : JSON.stringify(map))
  const { stack } = await mapper.error({ name: 'Error', message: '', stack: 'Error\n    at f (eval.js:1:1)' })
  return mapper.location(stack)
}

test('a map can be given in memory', async () => {
  expect(await locate({ sources: ['eval.ts'], sourcesContent: ['a\nb'], mappings: 'AACA' })).toEqual({
    stack: 'at f (eval.ts:2:1)',
    file: 'eval.ts',
    line: 2,
    source: { firstLine: 1, lines: ['a', 'b'] },
  })
})

test.each([
  ['not JSON', '{'],
  ['null', 'null'],
  ['a negative line', { sources: ['a.ts'], mappings: 'AADA' }],
  ['a missing source', { sources: [], mappings: 'AAAA' }],
  ['a name with a line break', { sources: ['a\nat b.ts'], mappings: 'AAAA' }],
  ['too many mappings', { sources: ['a.ts'], mappings: 'AAAA;'.repeat(200_000) }],
])('a map that is unusable (%s) leaves the place as it is', async (_name, map) => {
  expect(await locate(map)).toMatchObject({ file: 'eval.js', line: 1 })
})

test('a source named by a map is never read from outside the bundle', async () => {
  writeFileSync(join(outside, 'canary.ts'), 'CANARY')
  expect(await locate({ sources: ['../canary.ts'], mappings: 'AAAA' })).toMatchObject({
    file: 'canary.ts',
    source: undefined,
  })
})
