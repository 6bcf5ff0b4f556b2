import { expect, test } from 'vitest'
import { tgzOf } from '../../helpers/archives.js'
import { load, useBuilder } from '../harness.js'
import { tsconfig } from './real-tsc.js'

const { build } = useBuilder()

/** Gives 7 if class fields are assigned, and null if they are defined. */
const FIELDS = 'class B { a = 7 }\nclass C extends B { a: number }\nexport default new C().a'
const ASSIGN = tsconfig({ useDefineForClassFields: false })

test.each([
  ['an old target', { 'tsconfig.json': tsconfig({ target: 'ES2021' }) }],
  [
    'the default target of TypeScript 5',
    { 'tsconfig.json': '{}', 'package.json': '{"devDependencies": {"typescript": "^5.7"}}' },
  ],
  ['tsconfig.build.json', { 'tsconfig.json': '{}', 'tsconfig.build.json': ASSIGN }],
  ['the tsconfig nearest the entry', { 'tsconfig.json': '{}', 'src/tsconfig.json': ASSIGN }],
  [
    'the tsconfig of the build script',
    { 'package.json': '{"scripts": {"build": "tsc -p prod.json"}}', 'prod.json': ASSIGN },
  ],
  [
    'a referenced project',
    { 'tsconfig.json': '{"files": [], "references": [{"path": "./app.json"}]}', 'app.json': ASSIGN },
  ],
  [
    'a list of bases, one exported by a package',
    {
      'tsconfig.json': '{"extends": ["./first", "base/node"]}',
      'first.json': tsconfig({ useDefineForClassFields: true }),
      'node_modules/base/package.json': '{"exports": {"./node": "./configs/node.json"}}',
      'node_modules/base/configs/node.json': ASSIGN,
    },
  ],
  [
    'paths under the folder of the config that extends',
    {
      'src/index.ts': "export { default } from '@/seven'",
      'src/seven.ts': 'export default 7',
      'tsconfig.json': '{"extends": "./configs/base.json"}',
      'configs/base.json': tsconfig({ paths: { '@/*': [`\${configDir}/src/*`] } }),
    },
  ],
  [
    'reactNamespace',
    {
      'src/index.ts': "export { default } from './view'",
      'src/view.tsx': 'const Ui = { createElement: () => 7 }\nexport default <b />',
      'tsconfig.json': tsconfig({ jsx: 'react', reactNamespace: 'Ui' }),
    },
  ],
  [
    'options that change nothing at run time',
    {
      'tsconfig.json': tsconfig({
        useDefineForClassFields: false,
        importHelpers: true,
        declaration: true,
        removeComments: true,
        outDir: 'dist',
        plugins: [{ name: 'for-the-editor' }],
      }),
    },
  ],
])('%s: honoured, with no warning', async (_name, files) => {
  const built = await build(tgzOf({ 'src/index.ts': FIELDS, 'README.md': '', ...files }))
  expect(built.warnings).toEqual([])
  expect(await load(built)).toBe(7)
})

test('each option that is not applied is named', async () => {
  const options = {
    emitDecoratorMetadata: true,
    plugins: [{ transform: 'validator/transform' }],
    outFile: 'all.js',
    module: 'amd',
    target: 'es5',
    preserveValueImports: true,
    importsNotUsedAsValues: 'preserve',
    jsx: 'preserve',
  }
  const { warnings } = await build(
    tgzOf({
      'index.tsx': 'export default class { view = () => <b /> }',
      'tsconfig.json': tsconfig(options, { extends: '@tsconfig/node20' }),
      'nest-cli.json': tsconfig({ plugins: ['swagger'] }),
    }),
  )
  const ignored = (text) => ({ code: 'TSCONFIG_OPTION_IGNORED', message: expect.stringContaining(text) })
  const expected = [
    { code: 'TSCONFIG_NOT_FOUND', message: expect.stringContaining('"@tsconfig/node20"') },
    ignored('"nest-cli.json" sets "plugins"'),
    ...Object.keys(options).map((option) => ignored(`"tsconfig.json" sets "${option}"`)),
  ]
  expect(warnings).toEqual(expect.arrayContaining(expected))
  expect(warnings).toHaveLength(expected.length)
})

test('allowJs is named where a JavaScript file would have to be compiled, and only there', async () => {
  const { warnings } = await build(
    tgzOf({
      'index.ts': "export * from './mixed.js'\nexport * from './esm.js'\nimport './cjs.js'",
      'mixed.js': 'export const here = () => __dirname',
      'esm.js': 'export const seven = 7',
      'cjs.js': "require('node:fs')",
      'tsconfig.json': tsconfig({ module: 'commonjs', allowJs: true }),
    }),
  )
  const message = expect.stringMatching(/"allowJs".*so "mixed.js" cannot.*Rename/)
  expect(warnings).toEqual([{ code: 'TSCONFIG_OPTION_IGNORED', message }])
})

test('a broken file that only a listing would find is left out, and named', async () => {
  const { warnings } = await build(
    tgzOf({
      'index.ts': "export default require('node:fs').readdirSync(__dirname + '/jobs')",
      'jobs/good.ts': 'export default 1',
      'jobs/bad.ts': '(',
    }),
  )
  expect(warnings).toEqual([{ code: 'TYPESCRIPT_FILE_SKIPPED', message: expect.stringContaining('"jobs/bad.ts"') }])
})

test('declarations too large to read are named, and classes from them still work', async () => {
  const built = await build(
    tgzOf({
      'index.ts': `import { Client } from 'huge'
        let seen: any
        ;(Reflect as any).metadata = (_key: string, types: any[]) => () => { seen = types }
        @((_: any) => {}) class A { constructor(client: Client) {} }
        export default seen[0].name`,
      'tsconfig.json': tsconfig({ module: 'esnext', experimentalDecorators: true, emitDecoratorMetadata: true }),
      'node_modules/huge/index.js': 'exports.Client = class Client {}',
      'node_modules/huge/index.d.ts': `export class Client {}${' '.repeat(7 * 1024 * 1024)}`,
    }),
  )
  expect(built.warnings).toEqual([{ code: 'TYPESCRIPT_TYPES_SKIPPED', message: expect.stringContaining('"huge"') }])
  expect(await load(built)).toBe('Client')
})

test('a project too large for tsc is still taken, with a warning that names the option', async () => {
  const built = await build(
    tgzOf({
      'index.ts': `@((_: any) => {}) class A {}\nexport default 7${' '.repeat(5 * 1024 * 1024)}`,
      'tsconfig.json': tsconfig({ experimentalDecorators: true, emitDecoratorMetadata: true }),
    }),
  )
  const message = expect.stringMatching(/emitDecoratorMetadata.*more TypeScript than tsc can/)
  expect(built.warnings).toEqual([{ code: 'TYPESCRIPT_FALLBACK', message }])
  expect(await load(built)).toBe(7)
})
