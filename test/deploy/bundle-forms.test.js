import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { execa } from 'execa'
import { afterAll, expect, test } from 'vitest'
import { tarOf, tgzOf, zipOf } from '../helpers/archives.js'
import { tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const TEXT = 'héllo €'
const handler = (value = `'${TEXT}'`) => `{ fetch: () => new Response(${value}) }`
const ESM = `export default ${handler()}\n`
const CJS = `module.exports = ${handler()}\n`
const FROM_ENV = `export default ${handler('process.env.TEXT')}`
const MANIFEST = `{\r\n  // Greets.\r\n  "env": { "TEXT": "${TEXT}", },\r\n}`
const WORD = `export const word = '${TEXT}'`
const using = (name) => `import { word } from '${name}'\nexport default ${handler('word')}`
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
const STORE = 'node_modules/.pnpm'

const folder = tempDir()
const host = useSharedHost()
let count = 0

afterAll(() => rmSync(folder, { recursive: true, force: true }))

async function upload(bytes, filename = 'bundle') {
  const name = `form-${count++}`
  const form = new FormData()
  form.set('bundle', new Blob([bytes]), filename)
  return { name, ...(await host.api('POST', `/v1/plugins/${name}/versions`, form)) }
}

async function expectServes(bytes, filename) {
  const { name, status, body } = await upload(bytes, filename)
  expect(status, body.detail).toBe(201)
  expect(await host.invoke(name)).toMatchObject({ status: 200, body: TEXT })
  await host.api('DELETE', `/v1/plugins/${name}`)
}

test.each([
  ['one .js file', ESM, 'a.js'],
  ['one .mjs file', ESM, 'a.mjs'],
  ['one .cjs file', CJS, 'a.cjs'],
  ['one .ts file', `enum Word { Hello = '${TEXT}' }\nexport default ${handler('Word.Hello')}`, 'a.ts'],
  ['a zip named .tgz', zipOf({ 'index.js': ESM }), 'a.tgz'],
  ['a tar named .js, with ./ prefixes', tarOf({ './index.js': CJS }), 'a.js'],
  [
    "a wrapping folder with a Mac's litter",
    zipOf({ 'app/index.js': ESM, 'app/._index.js': '\0', '__MACOSX/app/._index.js': '\0', '.DS_Store': '\0' }),
  ],
  ['backslashes, spaces and accents', zipOf({ 'index.js': using('./my lib/é.js'), 'my lib\\é.js': WORD })],
  ['ESM without "type"', tgzOf({ 'package.json': '{"name": "a"}', 'index.js': using('./a.js'), 'a.js': WORD })],
  ['top-level await', `const word = await Promise.resolve('${TEXT}')\nexport default ${handler('word')}`],
  [
    'compiled exports.default',
    `Object.defineProperty(exports, '__esModule', { value: true })\nexports.default = ${handler()}`,
  ],
  [
    'exports maps',
    tgzOf({
      'package.json': '{"exports": {".": {"types": "./a.d.ts", "import": "./lib/a.mjs"}}}',
      'lib/a.mjs': using('dep/word'),
      'node_modules/dep/package.json': '{"exports": {"./word": "./w.mjs"}}',
      'node_modules/dep/w.mjs': WORD,
    }),
  ],
  ['a BOM, a shebang and CRLF', `\ufeff#!/usr/bin/env node\r\n${ESM}`],
  ['UTF-8 with one stray byte', Buffer.concat([Buffer.from(`${ESM}// `), Buffer.from([0x92])])],
  ['UTF-16 JavaScript', utf16(CJS)],
  ['big-endian UTF-16 TypeScript', utf16(`let a: number\r\n${ESM}`).swap16(), 'a.ts'],
  ['a manifest with a BOM, comments and commas', tgzOf({ 'index.js': FROM_ENV, 'bulkhead.json': `\ufeff${MANIFEST}` })],
  ['a UTF-16 manifest', tgzOf({ 'index.js': FROM_ENV, 'bulkhead.json': utf16(MANIFEST) })],
  [
    'TypeScript imports in each spelling',
    tgzOf({
      'index.ts': using('./a'),
      'a.ts': "export * from './b.js'",
      'b.ts': "export * from './c.ts'",
      'c.ts': WORD,
    }),
  ],
  [
    "pnpm's links and .bin",
    tgzOf({
      'package.json': '{"dependencies": {"a": "1.0.0"}}',
      'index.js': using('a'),
      'node_modules/a': { symlink: '.pnpm/a@1.0.0/node_modules/a' },
      'node_modules/.bin/a': { symlink: '../a/index.js' },
      [`${STORE}/a@1.0.0/node_modules/a/index.js`]: "exports.word = require('b')",
      [`${STORE}/a@1.0.0/node_modules/b`]: { symlink: '../../b@1.0.0/node_modules/b' },
      [`${STORE}/b@1.0.0/node_modules/b/index.js`]: `module.exports = '${TEXT}'`,
    }),
  ],
])('%s serves', (_name, bytes, filename) => expectServes(bytes, filename))

test('the output of npm pack serves', async () => {
  mkdirSync(join(folder, 'lib'))
  writeFileSync(join(folder, 'lib', 'main.js'), ESM)
  writeFileSync(join(folder, 'package.json'), '{"name": "@a/b", "version": "1.2.3", "main": "lib/main.js"}')
  await execa('npm', ['pack', '--offline', '--no-update-notifier', '--cache', join(folder, '.cache')], { cwd: folder })
  await expectServes(readFileSync(join(folder, 'a-b-1.2.3.tgz')), 'a-b-1.2.3.tgz')
})

const beside = (files) => tgzOf({ 'index.js': ESM, ...files })

test.each([
  ['a ../ path', beside({ '../a.js': '1' }), 422, '"../a.js"'],
  ['an absolute path', beside({ [join(folder, 'a.js')]: '1' }), 422, 'a.js"'],
  ['a link that leaves', beside({ out: { symlink: '../..' } }), 422, '"out"'],
  ['a device', beside({ tty: { type: 'CharacterDevice' } }), 422, '"tty"'],
  ['an encrypted zip', zipOf({ 'index.js': { content: ESM.repeat(9), flags: 1 } }), 422, 'encrypted'],
  ['a truncated archive', tarOf({ 'index.js': ESM.repeat(99) }).subarray(0, 1024), 422, '"index.js"'],
  ['over 500 MB unpacked', zipOf({ 'index.js': { content: ESM.repeat(9), size: 600 * 2 ** 20 } }), 413, '500 MB'],
  ['a missing import', using('absent-package'), 422, "'absent-package'"],
  ['a syntax error', '\nexport default {,}', 422, 'index.js:2'],
  ['no entry file', tgzOf({ 'README.md': 'a' }), 422, 'looked for "index.js"'],
  ['an empty file', '', 422, 'empty'],
])('%s is refused, and nothing is stored', async (_name, bytes, expected, text) => {
  const { name, status, body } = await upload(bytes)
  expect({ status, detail: body.detail }).toEqual({ status: expected, detail: expect.stringContaining(text) })
  expect((await host.api('GET', `/v1/plugins/${name}`)).status).toBe(404)
})
