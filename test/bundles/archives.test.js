import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { create } from 'tar'
import { describe, expect, test } from 'vitest'
import yazl from 'yazl'
import { MB } from '../../src/contract/names.js'
import { tarOf, tgzOf, zipOf } from '../helpers/archives.js'
import { CODE, listing, load, useBuilder } from './harness.js'

const { builder, build, expectRefusal, folderOf, tempDir } = useBuilder()

const CLEAN = { 'index.js': "export { default } from './my lib/café.js'", 'my lib/café.js': CODE }
const renamed = (rename) => Object.fromEntries(Object.entries(CLEAN).map(([path, text]) => [rename(path), text]))
const changed = (fields) =>
  Object.fromEntries(Object.entries(CLEAN).map(([path, content]) => [path, { content, ...fields }]))
const sha256 = (bytes) => `sha256:${createHash('sha256').update(bytes).digest('hex')}`

function streamedZip() {
  const zip = new yazl.ZipFile()
  for (const [path, text] of Object.entries(CLEAN)) zip.addBuffer(Buffer.from(text), path, { forceZip64Format: true })
  zip.end({ forceZip64Format: true })
  return buffer(zip.outputStream)
}

test.each([
  ['a zip', () => zipOf(CLEAN)],
  ['a tar', () => tarOf(CLEAN)],
  ['a zip64 from yazl', streamedZip],
  ['a tgz from node-tar', () => create({ cwd: folderOf(CLEAN), gzip: true }, ['.']).concat()],
  ['other times', () => tgzOf(changed({ mtime: new Date(1e12) }))],
  ['the layout of npm pack', () => tgzOf(renamed((path) => `package/${path}`))],
  ['two wrapping folders', () => zipOf(renamed((path) => `a/b/${path}`))],
  ['./ prefixes', () => tgzOf({ './': '', ...renamed((path) => `./${path}`) })],
  ['backslashes', () => zipOf({ 'app\\': '', ...renamed((path) => `app/${path}`.replaceAll('/', '\\')) })],
  ['UTF-8 names without the flag', () => zipOf(changed({ flags: 0 }))],
  ['decomposed accents', () => zipOf(renamed((path) => path.normalize('NFD')))],
  [
    'names in code page 437',
    () =>
      zipOf({
        ...CLEAN,
        'my lib/café.js': { content: CODE, flags: 0, rawName: Buffer.from('my lib/caf\x82.js', 'latin1') },
      }),
  ],
  [
    'macOS litter',
    () =>
      zipOf({
        ...renamed((path) => `app/${path}`),
        '__MACOSX/app/._index.js': 'x',
        '._app': 'x',
        'app/.DS_Store': 'x',
      }),
  ],
])('%s builds as the clean bundle', async (_, pack) => {
  const [clean, built] = await Promise.all([build(tgzOf(CLEAN)), build(await pack(), { filename: 'wrong.js' })])
  expect(Object.keys(listing(built.folder)).sort()).toEqual(['index.js', 'my lib', 'my lib/café.js', 'package.json'])
  expect(built).toMatchObject({ digest: clean.digest, fileCount: 4, archive: { digest: clean.archive.digest } })
})

test('the blobs are described by their real bytes', async () => {
  const bytes = zipOf(CLEAN)
  const built = await build(bytes, { filename: 'app.zip' })
  expect(built.source).toMatchObject({ filename: 'app.zip', digest: sha256(bytes), size: bytes.length })
  expect(readFileSync(built.source.path)).toEqual(bytes)
  const archive = readFileSync(built.archive.path)
  expect(built.archive).toMatchObject({ digest: sha256(archive), size: archive.length })
  expect(await load(built)).toBe(42)
})

test('the digest follows paths, bytes, links and the manifest, but not the version', async () => {
  const digestOf = async (files, overlay) => (await build(tgzOf({ 'index.js': CODE, ...files }), { overlay })).digest
  const digests = await Promise.all([
    digestOf({ a: '1' }),
    digestOf({ a: '2' }),
    digestOf({ b: '1' }),
    digestOf({ a: { symlink: 'index.js' } }),
    digestOf({ a: { symlink: './index.js' } }),
    digestOf({ a: '1' }, '{"env": {"A": "1", "B": "2"}}'),
  ])
  expect(new Set(digests).size).toBe(6)
  expect(await digestOf({ a: '1' }, '{"version": "9.0.0", "env": {"B": "2", "A": "1"}}')).toBe(digests[5])
})

describe.each([
  ['zip', zipOf],
  ['tgz', tgzOf],
])('in a %s', (_, pack) => {
  test('a pnpm layout loads, and extracts to an identical folder', async () => {
    const store = `.pnpm/dep@1.0.0_${'peer'.repeat(30)}/node_modules/dep`
    const built = await build(
      pack({
        'app/node_modules/dep': { symlink: store },
        'app/node_modules/.bin/dep': { symlink: '../dep/index.js' },
        'app/node_modules/.bin/pruned': { symlink: '../pruned/cli.js' },
        [`app/node_modules/${store}/index.js`]: { content: 'module.exports = 7', mode: 0o6777 },
        'app/index.js': { content: "module.exports = require('dep')", mode: 0o400 },
        'app/empty/': { mode: 0o1777 },
      }),
    )
    const files = listing(built.folder)
    expect(files).toMatchObject({
      'node_modules/.bin/dep': '-> ../dep/index.js',
      [`node_modules/${store}/index.js`]: '755 module.exports = 7',
      'index.js': "644 module.exports = require('dep')",
      empty: '755/',
    })
    expect(files['node_modules/.bin/pruned']).toBeUndefined()
    expect(await load(built)).toBe(7)
    const copy = join(tempDir(), 'copy')
    await builder.extract(built.archive.path, copy)
    expect(listing(copy)).toEqual(files)
  })

  test.each([
    ['a parent path', { '../out.js': 'x' }, '"../out.js" has an absolute path or one with ".."'],
    ['a parent path with backslashes', { 'a\\..\\..\\out.js': 'x' }, 'one with ".."'],
    ['an absolute path', { '/nowhere/out.js': 'x' }, '"/nowhere/out.js" has an absolute path'],
    ['a drive letter', { 'C:/out.js': 'x' }, '"C:/out.js" has an absolute path'],
    ['a control character', { 'a\x1b[2J': 'x' }, '"a\\u001b[2J" has a control character'],
    ['a long name', { ['n'.repeat(256)]: 'x' }, `"${'n'.repeat(200)}…" has a name of over 255 bytes`],
    ['a long path', { [`${'n'.repeat(99)}/`.repeat(11)]: '' }, 'has a path of over 1024 bytes'],
    ['a deep path', { ['d/'.repeat(65)]: '' }, 'over 64 folders deep'],
    ['a duplicate', { './index.js': 'x' }, '"./index.js" is in the archive twice'],
    ['a folder over a file', { 'index.js/a': 'x' }, '"index.js/a" needs "index.js" to be a folder'],
    ['a file over a folder', { 'a/b': 'x', a: 'x' }, '"a" is both a file and a folder'],
    ['an absolute link', { a: { symlink: '/nowhere' } }, '"a" is a link to an absolute path'],
    ['a link that leaves', { a: { symlink: '../source' } }, '"a" is a link that leaves the bundle'],
    ['a chain that leaves', { 'd/up': { symlink: '..' }, a: { symlink: 'd/up/..' } }, '"a" is a link that leaves'],
    ['a loop', { a: { symlink: 'b' }, b: { symlink: 'a' } }, 'is a link that loops'],
    ['a write through a link', { a: { symlink: '..' }, 'a/out.js': 'x' }, '"a/out.js" needs "a" to be a folder'],
  ])('%s is refused', async (_, files, text) => {
    await expectRefusal(pack({ 'index.js': CODE, ...files }), 'INVALID_BUNDLE', text)
  })

  test('a link may not leave the wrapping folder', async () => {
    const bytes = pack({ 'app/index.js': CODE, 'app/a': { symlink: '../app/index.js' } })
    await expectRefusal(bytes, 'INVALID_BUNDLE', '"app/a" is a link that leaves')
  })

  test('large and empty files arrive whole', async () => {
    const large = Buffer.alloc(5 * MB + 1, 'abc')
    const { folder } = await build(pack({ 'index.js': CODE, large, empty: { content: '', method: 8 } }))
    expect(sha256(readFileSync(join(folder, 'large')))).toBe(sha256(large))
    expect(readFileSync(join(folder, 'empty'), 'utf8')).toBe('')
  })

  test('over 500 MB is refused before it is written', async () => {
    await expectRefusal(pack({ big: { content: 'x', size: 500 * MB + 1 } }), 'TOO_LARGE', '500 MB unpacked')
  })
})

test('a hard link becomes a copy', async () => {
  const { folder } = await build(tgzOf({ 'app/index.js': CODE, 'app/copy.js': { hardlink: './app/index.js' } }))
  expect(listing(folder)['copy.js']).toBe(`644 ${CODE}`)
})

const LONG = { 'index.js': CODE, 'data.txt': 'x'.repeat(2000) }

test.each([
  ['a device', tgzOf({ disk: { type: 'BlockDevice' } }), '"disk" has the type BlockDevice'],
  ['a sparse file', tgzOf({ holes: { type: 'SparseFile' } }), '"holes" has the type SparseFile'],
  ['a pipe in a zip', zipOf({ pipe: { mode: 0o010644 } }), '"pipe" is a device, socket or pipe'],
  ['a hard link that leaves', tgzOf({ a: { hardlink: '../source' } }), '"a" is a hard link to "../source"'],
  ['encryption', zipOf({ 'index.js': { content: CODE, flags: 1 } }), '"index.js" is encrypted'],
  ['bzip2 in a zip', zipOf({ 'index.js': { content: CODE, method: 12 } }), 'compression method 12'],
  ['a wrong checksum', zipOf({ 'index.js': { content: CODE, crc: 1 } }), 'damaged at the entry "index.js"'],
  ['an understated size', zipOf({ bomb: { content: Buffer.alloc(MB), size: 9 } }), 'damaged at the entry "bomb"'],
  ['a large understated size', zipOf({ bomb: { content: Buffer.alloc(9 * MB), size: 5 * MB } }), 'entry "bomb"'],
  ['a truncated zip', zipOf(LONG).subarray(0, -30), 'truncated or damaged'],
  ['a truncated tgz', tgzOf(LONG).subarray(0, -4), 'truncated or damaged'],
  ['a tar cut in a file', tarOf(LONG).subarray(0, 2000), 'damaged at the entry "data.txt"'],
  ['a tar cut between files', tarOf(LONG).subarray(0, 1024), 'damaged at the entry "index.js"'],
  ['a tar with a bad header', tarOf(LONG).fill(65, 1024, 1030), 'truncated or damaged'],
  ['gzip without a tar', gzipSync(CODE), 'no tar archive inside'],
  ['gzip twice', gzipSync(gzipSync(tarOf(LONG), { level: 0 })), 'no tar archive inside'],
  ['an empty zip', zipOf({}), 'no entry file'],
  ['an empty tgz', tgzOf({}), 'no entry file'],
  ['binary junk', Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'), 'binary data, but not a zip'],
])('%s is refused', async (_, bytes, text) => {
  await expectRefusal(bytes, 'INVALID_BUNDLE', text)
})
