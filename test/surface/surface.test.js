// A program written against a release must keep working, so a name in surface.txt is there for good.
import { beforeAll, expect, test } from 'vitest'
import { collectSurface } from './collect/index.js'
import { missingFrom, readRecord } from './recorded.js'

let current
beforeAll(async () => {
  current = await collectSurface()
})

test('no public name has disappeared', () => {
  const gone = missingFrom(current, readRecord())
  expect(gone, `Programs may rely on these, so bring them back:\n${gone.join('\n')}\n`).toEqual([])
})

test('every public name is recorded', () => {
  const added = missingFrom(readRecord(), current)
  expect(added, 'If these are meant to be public for good, run: node test/surface/record.js\n').toEqual([])
})

test('a field that moves into a named schema is still there, and one that is left behind is not', () => {
  const moved = ['route /a GET 200 $', 'route /a GET 200 $ is schema A', 'schema A', 'schema A.kept']
  expect(missingFrom(moved, ['route /a GET 200 $.kept', 'route /a GET 200 $.lost'])).toEqual([
    'route /a GET 200 $.lost',
  ])
})
