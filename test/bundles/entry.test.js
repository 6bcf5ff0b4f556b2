import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { tgzOf } from '../helpers/archives.js'
import { CODE, listing, load, useBuilder } from './harness.js'

const { build, expectRefusal } = useBuilder()

const bundleOf = (pkg, paths) =>
  tgzOf({ 'package.json': JSON.stringify(pkg), ...Object.fromEntries(paths.map((path) => [path, CODE])) })

test.each([
  ['hello.mjs', 'hello.mjs'],
  ['C:\\code\\my "app".cjs', 'my _app_.cjs'],
  ['../._hello.js', '_hello.js'],
  ['hello.zip', 'index.js'],
  [undefined, 'index.js'],
])('a single file named %s becomes %s', async (filename, entry) => {
  const built = await build(CODE, { filename })
  expect(built).toMatchObject({ entry, source: { filename: entry } })
  expect(listing(built.folder)).toEqual({ [entry]: `644 ${CODE}`, 'package.json': '644 {}\n' })
})

test.each([
  [{ bulkhead: { main: './b' }, exports: './a.js' }, ['a.js', 'b.js'], 'b.js'],
  [{ exports: './a.js', main: 'b.js' }, ['a.js', 'b.js'], 'a.js'],
  [{ exports: { '.': { browser: './a.js', node: { import: './b.js' } } } }, ['a.js', 'b.js'], 'b.js'],
  [{ exports: { require: './a.cjs', import: './b.mjs' } }, ['a.cjs', 'b.mjs'], 'b.mjs'],
  [{ exports: { require: './a.cjs' } }, ['a.cjs', 'index.js'], 'a.cjs'],
  [{ exports: { './other': './a.js' }, main: 'b' }, ['a.js', 'b.js'], 'b.js'],
  [{ main: 'lib/' }, ['lib/index.js', 'index.js'], 'lib/index.js'],
  [{ main: 'missing.js' }, ['index.js'], 'index.js'],
  [{}, ['index.ts', 'index.cjs'], 'index.cjs'],
  [{ main: 'index.js' }, ['server.js', 'types.d.ts', '.eslintrc.js', 'lib/a.js'], 'server.js'],
])('package.json %j with %j has the entry %s', async (pkg, paths, entry) => {
  expect(await build(bundleOf(pkg, paths))).toMatchObject({ entry, manifest: { main: entry } })
})

test.each([
  [{}, ['a.js', 'b.js'], 'looked for "index.js", "index.mjs", "index.cjs", "index.ts"'],
  [{ main: 'dist/app.js' }, ['build.js'], 'looked for "dist/app.js", "index.js"'],
  [{ main: 'dist/app.js', bulkhead: { static: 'www' } }, ['www/a'], 'looked for "dist/app.js"'],
  [{ bulkhead: { main: 'app.js' } }, ['index.js'], 'main is "app.js", which is not in the bundle'],
  [{ main: 'page.html' }, ['page.html'], '"page.html" is not JavaScript or TypeScript'],
])('package.json %j with %j is refused', async (pkg, paths, text) => {
  await expectRefusal(bundleOf(pkg, paths), 'INVALID_BUNDLE', text)
})

test.each(['', '\ufeff \r\n'])('the empty entry %j is refused', async (text) => {
  await expectRefusal(text, 'INVALID_BUNDLE', '"index.js" is empty')
})

test('a bundle with only static files gets an empty module', async () => {
  const built = await build(tgzOf({ 'www/index.html': 'Hi' }), { overlay: '{"static": ".\\\\www/"}' })
  expect(built.manifest.static).toBe('www')
  expect(listing(built.folder)['www/index.html']).toBe('644 Hi')
  expect(await load(built)).toBe(null)
})

test('a lone folder that the overlay names is not a wrapper', async () => {
  const overlay = '{"main": "dist/app.js"}'
  expect((await build(tgzOf({ 'dist/app.js': CODE }), { overlay })).entry).toBe('dist/app.js')
  expect((await build(tgzOf({ 'dist/dist/app.js': CODE }), { overlay })).entry).toBe('dist/app.js')
})

const TEXT = '#!/usr/bin/env node\r\nexport default await "é €“"\r\n'

test.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a BOM', Buffer.from(`\ufeff${TEXT}`)],
  ['UTF-16LE', Buffer.from(TEXT, 'utf16le')],
  ['UTF-16LE with a BOM', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(TEXT, 'utf16le').swap16()],
  ['UTF-16BE with a BOM', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(TEXT.replace('€“', '\x80\x93'), 'latin1')],
])('ESM in a .js file with a shebang loads from %s', async (_, bytes) => {
  const built = await build(bytes)
  expect(readFileSync(join(built.folder, 'index.js'), 'utf8')).toBe(TEXT)
  expect(await load(built)).toBe('é €“')
})

test("only the bundle's own code is re-encoded", async () => {
  const wide = Buffer.from(`\ufeff${CODE}`, 'utf16le')
  const pkg = '{"bulkhead": {"static": "www"}}'
  const kept = {
    'www/a.js': wide,
    'node_modules/a/a.js': wide,
    'a.txt': wide,
    'clip.ts': Buffer.from('4740001000ff', 'hex'),
  }
  const { folder } = await build(
    tgzOf({ 'index.js': CODE, 'lib/a.ts': wide, 'package.json': Buffer.from(pkg, 'utf16le'), ...kept }),
  )
  expect(listing(folder)).toMatchObject({ 'lib/a.ts': `644 ${CODE}`, 'package.json': `644 ${pkg}` })
  for (const [path, bytes] of Object.entries(kept)) expect(readFileSync(join(folder, path))).toEqual(bytes)
})
