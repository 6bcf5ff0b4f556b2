import { readdirSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { tgzOf, zipOf } from '../helpers/archives.js'
import { CODE, listing, useBuilder } from './harness.js'

const { builder, jobOf, tempDir } = useBuilder()

const plain = fc.constantFrom('a', 'b', 'c', 'é ü', '.', '...', 'x'.repeat(120))
const pathOf = (parentWeight) =>
  fc
    .tuple(
      fc.array(fc.oneof({ arbitrary: plain, weight: 12 }, { arbitrary: fc.constant('..'), weight: parentWeight }), {
        minLength: 1,
        maxLength: 4,
      }),
      fc.constantFrom('/', '//', '\\'),
    )
    .map(([segments, separator]) => segments.join(separator))
const entry = fc.tuple(pathOf(1), fc.oneof(fc.constant('data'), fc.record({ symlink: pathOf(12) })))

test('any archive is either refused, or stays inside its folder and survives storage', async () => {
  const outcomes = { built: 0, refused: 0 }
  const property = fc.asyncProperty(fc.array(entry, { maxLength: 5 }), fc.boolean(), async (entries, zipped) => {
    const job = jobOf((zipped ? zipOf : tgzOf)([['index.js', CODE], ...entries]))
    const built = await builder.build(job).catch((error) => void expect(error.code).toBe('INVALID_BUNDLE'))
    outcomes[built ? 'built' : 'refused']++
    expect(readdirSync(dirname(job.workDir)).sort()).toEqual(['upload', 'work'])
    expect(readdirSync(job.workDir).sort()).toEqual(built ? ['bundle', 'bundle.tgz', 'source'] : ['source', 'unpacked'])
    if (!built) return
    const inside = `${realpathSync.native(built.folder)}/`
    const files = listing(built.folder)
    for (const path of Object.keys(files)) {
      expect(`${realpathSync.native(join(built.folder, path))}/`.slice(0, inside.length)).toBe(inside)
    }
    const copy = join(tempDir(), 'copy')
    await builder.extract(built.archive.path, copy)
    expect(listing(copy)).toEqual(files)
  })
  await fc.assert(property, { seed: 20_240_611, numRuns: 300 })
  expect(outcomes.built).toBeGreaterThan(50)
  expect(outcomes.refused).toBeGreaterThan(50)
})
