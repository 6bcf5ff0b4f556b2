import { expect, test } from 'vitest'
import { useSharedHost } from '../../helpers/use-host.js'
import { useBuilder } from '../harness.js'
import { OPAQUE_PACKAGE, reportOfTscBuild, SERVE_REPORT, tsconfig } from './real-tsc.js'

const { folderOf } = useBuilder()
const host = useSharedHost()

const project = (main, files, options) => ({
  'package.json': '{"main": "dist/main.js"}',
  'tsconfig.json': tsconfig(
    { module: 'nodenext', rootDir: 'src', outDir: 'dist', ...options },
    { include: ['src'], exclude: ['**/draft-*'] },
  ),
  'src/main.ts': `${main}\n${SERVE_REPORT}`,
  ...OPAQUE_PACKAGE,
  ...files,
})
const NAMED_IMPORT = project("import { sign } from 'opaque'\nexport const report = () => [sign(), typeof module]")
const ROUTES = {
  'src/routes/users.ts': "import { state } from '../state.js'\nexport default () => state.push('users')",
  'src/routes/admin/index.ts': "export default () => 'admin'",
  'src/routes/draft-orders.ts': "throw new Error('excluded')",
  'src/state.ts': 'export const state: string[] = []',
}
const LOADER = {
  'node_modules/loader/index.js': `exports.load = (dir) => require('node:fs').readdirSync(dir, { recursive: true })
    .filter((name) => name.includes('.')).sort().map((name) => [name, require(require('node:path').resolve(dir, name)).default()])`,
}
const listed = (dir) =>
  `import { load } from 'loader'\nimport { state } from './state.js'
  const found = load(${dir})\nexport const report = () => [found, state]`

test.each([
  ['named-import', NAMED_IMPORT],
  ['listed-folder', project(listed("__dirname + '/routes'"), { ...ROUTES, ...LOADER })],
  ['listed-out-dir', project(listed("'dist/routes'"), { ...ROUTES, ...LOADER })],
  [
    'filtered-listing',
    project(
      `import { readdirSync } from 'node:fs'
      const dir = new URL('routes', import.meta.url)
      export const report = () => readdirSync(dir).filter((name) => name.endsWith('.js'))`,
      { ...ROUTES, 'package.json': '{"main": "dist/main.js", "type": "module"}' },
    ),
  ],
  [
    'computed-name',
    project(
      "const name = 'users'\nexport const report = async () => (await import('./routes/' + name + '.js')).default()",
      {
        ...ROUTES,
        'package.json': '{"main": "dist/main.js", "type": "module"}',
      },
    ),
  ],
  [
    'computed-ts-name',
    project(
      "const name = 'users'\nexport const report = async () => (await import('./routes/' + name + '.ts')).default()",
      ROUTES,
      { module: 'commonjs', rewriteRelativeImportExtensions: true },
    ),
  ],
  [
    'computed-folder-name',
    project(
      `class Routes { import(name: string) { return import('./routes/' + name) } }
      export const report = async () => (await new Routes().import('admin')).default()`,
      ROUTES,
      { module: 'commonjs' },
    ),
  ],
  [
    'dynamic-import',
    project("export const report = async () => (await import('./routes/users.js')).default()", ROUTES, {
      module: 'commonjs',
    }),
  ],
  [
    'strict-mode',
    project(
      'export const report = () => (function (this: unknown) { return typeof this })()',
      {},
      { module: 'commonjs' },
    ),
  ],
  [
    'reexported-type',
    project(
      "import { one } from './barrel.js'\nexport const report = () => one",
      {
        'src/barrel.ts': "export { one, Shape } from './one.js'",
        'src/one.ts': 'export const one = 1\nexport interface Shape {}',
      },
      { module: 'esnext', moduleResolution: 'bundler' },
    ),
  ],
  [
    'ambient-enum',
    project('export const report = () => Level.High', { 'src/a.d.ts': 'declare const enum Level { High = 7 }' }),
  ],
])('%s runs as the build of tsc does', async (name, files) => {
  const expected = await reportOfTscBuild(folderOf(files))
  const { warnings } = await host.deploy(name, files)
  expect((await host.invoke(name)).body).toEqual(expected)
  expect(warnings).toEqual([])
})

test('without esModuleInterop, `import * as` gives the function that a package exports', async () => {
  await host.deploy(
    'star',
    project("import * as call from 'opaque'\nconst report = () => call()", {}, { module: 'commonjs' }),
  )
  expect((await host.invoke('star')).body).toBe('called')
})

test.each([
  ['plain', 'const report = () => typeof module'],
  ['pattern-routing', "const routes = ['/assets/*.js', '*.js']\nconst report = () => routes && typeof module"],
  ['top-level-await', `const kind = await typeof module\nconst report = () => kind`],
])('a %s nodenext bundle that loads as an ES module stays one', async (name, main) => {
  const { warnings } = await host.deploy(name, project(main))
  expect((await host.invoke(name)).body).toBe('undefined')
  expect(warnings).toEqual([])
})

test('an import that an ES module sees differently from the CommonJS of tsc is named', async () => {
  const { warnings } = await host.deploy(
    'differs',
    project("import * as jwt from 'opaque'\nconst report = () => jwt.sign()"),
  )
  expect(warnings).toEqual([
    {
      code: 'TYPESCRIPT_MODULE_FORMAT',
      message: expect.stringMatching(/src\/main\.ts.*"opaque".*"module": "commonjs"/),
    },
  ])
})

test('code that needs sloppy mode is still taken, with a warning', async () => {
  const { warnings } = await host.deploy(
    'sloppy',
    project('undeclared = 7\nconst report = () => undeclared', {}, { module: 'commonjs' }),
  )
  expect(warnings).toEqual([
    { code: 'TYPESCRIPT_FALLBACK', message: expect.stringMatching(/alwaysStrict.*undeclared is not/) },
  ])
  expect((await host.invoke('sloppy')).body).toBe(7)
})

test('a bundle that took a second build is not called stale when it is uploaded again', async () => {
  await host.deploy('twice', NAMED_IMPORT, { version: '1.0.0' })
  expect(await host.upload('twice', NAMED_IMPORT, { version: '1.0.0' })).toMatchObject({
    status: 200,
    body: { warnings: [] },
  })
})

test("when no build loads, the error is that of tsc's", async () => {
  const { status, body } = await host.upload(
    'fails',
    project("import { sign } from 'opaque'\n\nthrow new Error(sign())"),
  )
  expect(status).toBe(422)
  expect(body).toMatchObject({ file: 'src/main.ts', line: 3, error: { message: 'signed' } })
})
