import { symlinkSync, truncateSync } from 'node:fs'
import { basename, join } from 'node:path'
import { extract } from 'tar'
import { expect, test } from 'vitest'
import { packFolder } from '../../src/bundles/pack.js'
import { MB } from '../../src/contract/names.js'
import { zipOf } from '../helpers/archives.js'
import { CODE, listing, useBuilder } from './harness.js'

const { builder, build, folderOf, tempDir } = useBuilder()

const PUBLIC = { 'index.js': CODE, '.envrc': 'x', 'lib/.gitignore': 'x' }
const PRIVATE = { '.git/HEAD': 'x', '.env': 'x', 'lib/.env.local': 'x' }
const buildFolder = (path) => builder.build({ source: { kind: 'folder', path }, workDir: tempDir() })

test('packFolder leaves out private files and its own output', async () => {
  const folder = folderOf({ ...PUBLIC, ...PRIVATE, 'out.tgz': 'from last time' })
  await packFolder(folder, join(folder, 'out.tgz'))
  const cwd = tempDir()
  await extract({ file: join(folder, 'out.tgz'), cwd })
  expect(Object.keys(listing(cwd)).sort()).toEqual(['.envrc', 'index.js', 'lib', 'lib/.gitignore'])
})

test('a folder builds as an archive of its public files, and is left alone', async () => {
  const folder = folderOf({ ...PUBLIC, ...PRIVATE })
  const before = listing(folder)
  const built = await buildFolder(folder)
  expect(built.digest).toBe((await build(zipOf(PUBLIC))).digest)
  expect(built.source.filename).toBe(`${basename(folder)}.tgz`)
  expect(listing(folder)).toEqual(before)
})

test('a link out of a folder is refused, not followed', async () => {
  const folder = folderOf({ 'app/index.js': CODE, secret: 'x' })
  symlinkSync('../secret', join(folder, 'app/leak'))
  await expect(buildFolder(join(folder, 'app'))).rejects.toThrow('"leak" is a link that leaves the bundle')
})

test('a folder that is missing or too large is refused', async () => {
  await expect(buildFolder(join(tempDir(), 'missing'))).rejects.toThrow('The folder cannot be read (ENOENT)')
  const folder = folderOf({ sparse: '' })
  truncateSync(join(folder, 'sparse'), 501 * MB)
  await expect(buildFolder(folder)).rejects.toMatchObject({ code: 'TOO_LARGE' })
})
