import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { sourceWarnings } from '../../../src/bundles/entry/source-warnings.js'
import { tempDir } from '../../helpers/temp.js'

const IMPORT = "export default async () => (await import('lib')).run()"
const PREBUILT = { 'lib/binding.gyp': '', 'lib/prebuilds/linux-x64/lib.node': '' }
const DOWNLOADER = {
  'lib/package.json': { scripts: { install: 'node install.js' } },
  'lib/install.js': 'downloadFile(url)',
}
const withHelper = (helper, files) => ({
  'lib/package.json': { scripts: { install: 'node install.js' }, optionalDependencies: { [helper]: '1' } },
  'lib/install.js': 'download(url)',
  [`${helper}/package.json`]: { os: ['linux'] },
  ...files,
})

/** `packages` are the files in node_modules. */
function codesOf(code, packages = {}, { addons = false, installedHere = true, own = {} } = {}) {
  const folder = tempDir()
  const installed = Object.entries(packages).map(([path, content]) => [`node_modules/${path}`, content])
  for (const [path, content] of [['index.js', code], ...Object.entries(own), ...installed]) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), typeof content === 'string' ? content : JSON.stringify(content))
  }
  const warnings = sourceWarnings({ folder, entry: 'index.js', manifest: { permissions: { addons } } }, installedHere)
  rmSync(folder, { recursive: true })
  return warnings.map((warning) => warning.code)
}

test('a native package is warned of until addons are granted', () => {
  expect(codesOf(IMPORT, PREBUILT)).toEqual(['ADDONS_NOT_GRANTED'])
  expect(codesOf("import './db'", PREBUILT, { own: { 'db.js': "require('lib/sub')" } })).toEqual(['ADDONS_NOT_GRANTED'])
  expect(codesOf(IMPORT, withHelper('@x/lib-linux', { '@x/lib-linux/a.node': '' }))).toEqual(['ADDONS_NOT_GRANTED'])
  expect(codesOf(IMPORT, PREBUILT, { addons: true })).toEqual([])
})

test('an install script that has not made its part is warned of', () => {
  expect(codesOf(IMPORT, { 'lib/binding.gyp': '' }, { addons: true })).toEqual(['INSTALL_SCRIPT_NOT_RUN'])
  expect(codesOf(IMPORT, DOWNLOADER)).toEqual(['INSTALL_SCRIPT_NOT_RUN'])
  expect(codesOf(IMPORT, DOWNLOADER, { installedHere: false })).toEqual([])
  const ownScript = (postinstall) => codesOf('', {}, { own: { 'package.json': { scripts: { postinstall } } } })
  expect(ownScript('orm generate')).toEqual(['INSTALL_SCRIPT_NOT_RUN'])
  expect(ownScript('git-hooks install')).toEqual([])
})

test.each([
  ['is not imported', "// import 'lib'", PREBUILT],
  ['is imported for its types', "import type { A } from 'lib'", PREBUILT],
  ['is imported in a try', "try { require('lib') } catch {}", PREBUILT],
  [
    'falls back to JavaScript',
    IMPORT,
    { ...PREBUILT, 'lib/index.js': "try { load() } catch (e) { module.exports = require('./js') }" },
  ],
  ['has an optional native helper', IMPORT, withHelper('@lib/compiler-linux', { '@lib/compiler-linux/a.node': '' })],
  ['gets its program from a package for the platform', IMPORT, withHelper('@lib/linux')],
  ['only prints a banner', IMPORT, { ...DOWNLOADER, 'lib/install.js': 'console.log("Thanks")' }],
])('a package that %s gets no warning', (_, code, packages) => {
  expect(codesOf(code, packages)).toEqual([])
})

test.each([
  ["export default () => new Response(Deno.env.get('A'))", ['OTHER_HOST']],
  ["export default () => new Response(Bun.file('a'))", ['OTHER_HOST']],
  ["const a = typeof Deno === 'undefined' ? 1 : Deno.pid", []],
  ['try { Bun.gc() } catch {}', []],
  ["const page = 'Call Deno.serve()' // or Bun.serve()", []],
  ["import { Deno } from 'shim'; Deno.cwd()", []],
])('%s gives %j', (code, codes) => {
  expect(codesOf(code)).toEqual(codes)
})
