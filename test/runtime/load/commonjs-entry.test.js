// A CommonJS entry is required and not imported. Each case must come out as it does when Node imports the same files.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { execa } from 'execa'
import { afterAll, expect, test } from 'vitest'
import { tempDir } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()
const root = tempDir()
afterAll(() => rmSync(root, { recursive: true, force: true }))

const COUNT = 'globalThis.runs = (globalThis.runs ?? 0) + 1;'
const SEEN =
  '{ runs: globalThis.runs, require: typeof globalThis.ownRequire, strict: (function () { return !this })() }'
/** Needs no export, so that it fits either kind of module. */
const SERVE = (seen = SEEN) => `${COUNT} globalThis.seen = async () => (${seen});
  process.getBuiltinModule('http').createServer(async (_, response) => response.end(JSON.stringify(await seen()))).listen(0).unref()`
const PADDING = `/* ${'-'.repeat(20_000)} */\n`

test.each([
  ['plain', { 'index.js': `globalThis.ownRequire = require; ${SERVE()}` }],
  ['shebang-and-return', { 'index.js': `#!/usr/bin/env node\n${SERVE()}\nreturn\nglobalThis.runs++` }],
  ['type-module', { 'index.js': SERVE(), 'package.json': '{"type":"module"}' }],
  ['top-level-await', { 'index.js': `await 0; ${SERVE()}` }],
  ['import-meta', { 'index.js': SERVE('typeof import.meta.url') }],
  ['own-require', { 'index.js': `const require = 1; ${SERVE()}` }],
  ['hidden-import', { 'index.js': `${PADDING}import os from 'node:os'\n${SERVE()}\n${PADDING}` }],
  ['indented-export', { 'index.js': `${SERVE()}\n  /* a */ export{}` }],
  ['byte-order-mark', { 'index.js': `\ufeffimport'node:os';${SERVE()}` }],
  [
    'stack',
    {
      'index.js': `const at = new Error().stack.split('\\n')[1].replace(__dirname, ''); ${SERVE('[at, this === exports]')}`,
    },
  ],
  ['import-in-a-comment', { 'index.js': `/*\nimport x from 'y'\n*/ globalThis.ownRequire = require; ${SERVE()}` }],
  [
    'own-read-file',
    { 'index.js': `import { readFile } from 'node:fs/promises'\n${SERVE('[readFile.name, readFile.length]')}` },
  ],
  [
    'reads-as-it-loads',
    {
      'index.js': `/*\nexport {}\n*/ const text = require('fs').promises.readFile(__dirname + '/a.txt', 'utf8'); ${SERVE('await text')}`,
      'a.txt': 'read',
      'package.json': '{"type":"commonjs"}',
    },
  ],
  ['no-parent', { 'index.js': SERVE('[!module.parent, module.loaded, require.cache[__filename] === module]') }],
  ['dynamic-import', { 'index.js': SERVE("(await import('./other.mjs')).default"), 'other.mjs': 'export default 7' }],
  ['imports-itself', { 'index.js': `exports.a = 1; ${SERVE("[(await import('./index.js')).a, globalThis.runs]")}` }],
])('%s', async (name, files) => {
  const folder = join(root, name)
  mkdirSync(folder)
  for (const [file, text] of Object.entries({ 'package.json': '{}', ...files })) writeFileSync(join(folder, file), text)
  const script = "await import('./index.js'); console.log(JSON.stringify(await seen()))"
  const { stdout } = await execa(process.execPath, ['--input-type=module', '-e', script], { cwd: folder })
  await host.deploy(name, files)
  expect((await host.invoke(name)).body).toBe(stdout)
  expect(await host.logLines(name)).toEqual([])
})

test('an entry that throws a SyntaxError as it runs is not run again', async () => {
  const { status, body } = await host.upload('throws', "console.log('ran')\nJSON.parse('{')")
  expect([status, body.error.name, body.line]).toEqual([422, 'SyntaxError', 2])
  expect(body.logs.map(({ message }) => message)).toEqual(['ran'])
})

test('a fetch that is exported beside a default is found, as in a module that was compiled to CommonJS', async () => {
  await host.deploy(
    'compiled',
    "exports.__esModule = true; exports.default = 1; exports.fetch = () => new Response('found')",
  )
  expect((await host.invoke('compiled')).body).toBe('found')
})
