import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { tgzOf, zipOf } from '../helpers/archives.js'
import { CODE, useBuilder } from './harness.js'

const { builder, build, expectRefusal, jobOf, tempDir } = useBuilder()

describe.each([
  ['zip', zipOf],
  ['tgz', tgzOf],
])('in a %s', (_, pack) => {
  test('10,000 files build and extract', async () => {
    const files = Array.from({ length: 10_000 }, (_, n) => [`d${n % 100}/${n}.js`, `export default ${n}`])
    const built = await build(pack([['index.js', CODE], ...files]))
    expect(built.fileCount).toBe(10_102)
    const copy = join(tempDir(), 'copy')
    await builder.extract(built.archive.path, copy)
    expect(readdirSync(copy, { recursive: true })).toHaveLength(10_102)
    expect(readFileSync(join(copy, 'd99/9999.js'), 'utf8')).toBe('export default 9999')
  })
})

test('over 50,000 files are refused with nothing written', async () => {
  const job = jobOf(zipOf(Array.from({ length: 50_001 }, (_, n) => [String(n), ''])))
  await expect(builder.build(job)).rejects.toMatchObject({
    status: 413,
    message: expect.stringContaining('50,000 files'),
  })
  expect(readdirSync(join(job.workDir, 'unpacked'))).toEqual([])
  expect(readdirSync(dirname(job.workDir)).sort()).toEqual(['upload', 'work'])
})

test('a tar, which has no index, is refused at its 50,001st file', async () => {
  const links = Array.from({ length: 50_001 }, (_, n) => [String(n), { symlink: '.' }])
  await expectRefusal(tgzOf(links), 'TOO_LARGE', '50,000 files')
})
