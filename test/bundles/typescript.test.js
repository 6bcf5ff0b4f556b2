import { readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import { afterAll, describe, expect, test } from 'vitest'
import { tgzOf } from '../helpers/archives.js'
import { tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { listing, load, useBuilder } from './harness.js'

const { build, expectRefusal } = useBuilder()
const outside = realpathSync(tempDir())
const host = useSharedHost()

afterAll(() => rmSync(outside, { recursive: true, force: true }))

const A = 'export const a: number = 7'
const importing = (name) => `import { a } from '${name}'\nexport default a`
const tsconfig = (compilerOptions) => JSON.stringify({ compilerOptions })

describe('compiling', () => {
  test.each([
    ['./a', importing('./a'), { 'a.ts': A }],
    ['./a.js', importing('./a.js'), { 'a.ts': A }],
    ['./a.ts', importing('./a.ts'), { 'a.ts': A }],
    ['./a.mjs', importing('./a.mjs'), { 'a.mts': A }],
    ['./a.cjs', importing('./a.cjs'), { 'a.cts': A }],
    ['a folder', importing('./dir'), { 'dir/index.ts': "export * from '../a'", 'a.ts': A }],
    ['an odd name', importing('./é #1%'), { 'é #1%.ts': A }],
    ['JavaScript, then TypeScript', importing('./b'), { 'b.js': "export { a } from './a.ts'", 'a.ts': A }],
    ['a cycle', importing('./a'), { 'a.ts': `import './index'\n${A}` }],
    ['a dynamic import', "export default (await import('./a')).a", { 'a.ts': A }],
    ['named JSON', importing('./a.json'), { 'a.json': '{"a": 7}' }],
    ['JSON with attributes', "import a from './a.json' with { type: 'json' }\nexport default a", { 'a.json': '7' }],
    ['JSON with assertions', "import a from './a.json' assert { type: 'json' }\nexport default a", { 'a.json': '7' }],
    ['types', "import type { T } from 'no'\nimport { U } from './u'\nexport default 7 as T & U", { 'u.d.ts': '' }],
    ['enums and namespaces', 'enum E { A = 3 }\nnamespace N { export const b = 4 }\nexport default E.A + N.b', {}],
    ['parameter properties', 'class C { constructor(public a: number) {} }\nexport default new C(7).a', {}],
    ['using', 'let a = 0\n{ using r = { [Symbol.dispose]() { a = 7 } } }\nexport default a', {}],
    ['require in a module', "export default require('./a').a", { 'a.ts': A }],
    ['import = require', "import a = require('./a')\nexport default a", { 'a.ts': 'export = 7' }],
    ['CommonJS style', "const a: number = require('./a')\nmodule.exports = a", { 'a.ts': 'module.exports = 7' }],
    [
      '__dirname',
      "export default require(__dirname + '/a.json') + +__filename.startsWith(__dirname)",
      { 'a.json': '6' },
    ],
    ['its own require', 'const require = () => 3, __dirname = 4\nexport default require() + __dirname', {}],
    ['a shebang', "#!/usr/bin/env tsx\nexport default require('./a.json')", { 'a.json': '7' }],
    ['paths', importing('@/a'), { 'src/a.ts': A, 'tsconfig.json': tsconfig({ paths: { '@/*': ['./src/*'] } }) }],
    [
      'an extended baseUrl',
      importing('a'),
      {
        'src/a.ts': A,
        'tsconfig.json': '{"extends": "./c/base", /**/}',
        'c/base.json': tsconfig({ baseUrl: '../src' }),
      },
    ],
    [
      'legacy decorators',
      'let a = 0\nconst d = (_: object, key: string) => { a = key.length }\nclass C { @d seventh = 1 }\nexport default a',
      { 'tsconfig.json': tsconfig({ experimentalDecorators: true }) },
    ],
    [
      'assigned class fields',
      'class B { a = 7 }\nclass C extends B { a: number }\nexport default new C().a',
      { 'tsconfig.json': tsconfig({ useDefineForClassFields: false }) },
    ],
    [
      'JSX',
      importing('./a'),
      {
        'a.tsx': 'const h = (_: string, p: { n: number }) => p.n\nexport const a = <b n={7} />',
        'tsconfig.json': tsconfig({ jsx: 'preserve', jsxFactory: 'h' }),
      },
    ],
    [
      'module: commonjs',
      "import { a } from 'lib'\nexport = a",
      { 'node_modules/lib/index.js': "exports['a'.trim()] = 7", 'tsconfig.json': tsconfig({ module: 'CommonJS' }) },
    ],
  ])('%s', async (_name, source, files) => {
    expect(await load(await build(tgzOf({ 'index.ts': source, ...files })))).toBe(7)
  })

  test.each([
    [{}, 'index.ts'],
    [{}, 'src/index.ts'],
    [{ main: 'dist/app.js' }, 'src/app.ts'],
    [{ main: 'app.js' }, 'app.tsx'],
  ])('package.json %j has the entry %s, which stays beside its output', async (pkg, main) => {
    const built = await build(tgzOf({ 'package.json': JSON.stringify(pkg), [main]: A, 'a.js': '1', 'b.js': '1' }))
    expect(built).toMatchObject({ entry: `${main}.mjs`, manifest: { main } })
    expect(listing(built.folder)[main]).toBe(`644 ${A}`)
  })

  test('a single .ts file is compiled', async () => {
    expect(await load(await build('export default 7 as number', { filename: 'hello.ts' }))).toBe(7)
  })

  test('TypeScript that the entry does not lead to is left alone', async () => {
    const files = { 'index.js': importing('./a.js'), 'a.js': 'export const a = 7', 'a.ts': '(', 'tsconfig.json': '{' }
    const built = await build(tgzOf(files))
    expect(Object.keys(listing(built.folder)).sort()).toEqual([...Object.keys(files), 'package.json'].sort())
    expect(await load(built)).toBe(7)
  })

  test('no import, path or map comment reads a file outside the bundle', async () => {
    const canary = join(outside, 'canary')
    writeFileSync(`${canary}.ts`, "export const a = 'CANARY'")
    writeFileSync(`${canary}.map`, '{"version":3,"sources":["CANARY"],"mappings":"AAAA"}')
    const climb = `${'../'.repeat(20)}${canary.slice(1)}`
    const { folder } = await build(
      tgzOf({
        'index.ts': `import '${canary}'\nimport '${climb}'\nimport 'x'\n//# sourceMappingURL=${canary}.map`,
        'tsconfig.json': tsconfig({ paths: { x: [climb, canary] } }),
      }),
    )
    expect(listing(folder)['index.ts.mjs']).toContain(`import "${climb}"`)
    expect(JSON.stringify(listing(folder))).not.toContain('CANARY')
    expect(Object.keys(listing(outside))).toEqual(['canary.map', 'canary.ts'])
  })

  test('a broken tsconfig.json and a taken name are refused', async () => {
    await expectRefusal(tgzOf({ 'index.ts': A, 'tsconfig.json': '{\n"a" 1}' }), 'INVALID_BUNDLE', 'at line 2')
    await expectRefusal(tgzOf({ 'index.ts': A, 'index.ts.mjs': '1' }), 'INVALID_BUNDLE', '"index.ts.mjs" has a name')
  })
})

describe('places', () => {
  const TYPES = 'interface Unused {\n  a: number\n}\n\n'
  const MAIN = "import { run } from './lib/work'\nexport default { fetch: () => run() }"
  const work = (body) => `${TYPES}export function run(): never {\n  ${body}\n}`
  const THROW = "throw new Error('no')"

  async function eventOf(name, files) {
    await host.deploy(name, files, { limits: { blockMs: 300 } })
    const { eventId } = (await host.invoke(name)).body
    await expect.poll(() => host.events({ plugin: name })).toContainEqual(expect.objectContaining({ id: eventId }))
    return (await host.api('GET', `/v1/events/${eventId}`)).body
  }

  test.each([
    ['a syntax error', `${TYPES}const a: = 1`, 'Unexpected "="'],
    ['a throw while loading', `${TYPES}${THROW}\nexport const run = 1`, 'Error: no'],
    ['a missing export', `${TYPES}import { no } from 'node:os'\nexport const run = no`, "export named 'no'"],
  ])('%s gives 422 with the .ts line', async (_name, source, text) => {
    const { status, body } = await host.upload('refused', { 'index.ts': MAIN, 'lib/work.ts': source })
    expect(status).toBe(422)
    expect(body).toMatchObject({ code: 'LOAD_FAILED', file: 'lib/work.ts', line: 5 })
    expect(body.detail).toContain(text)
  })

  test('a missing import names the module and the .ts file', async () => {
    const { body } = await host.upload('refused', { 'index.ts': MAIN })
    expect(body.detail).toMatch(/'lib\/work' imported from index\.ts(?!\.mjs)/)
  })

  test('an exception names the .ts line and shows its source', async () => {
    const event = await eventOf('throws', { 'index.ts': MAIN, 'lib/work.ts': work(THROW) })
    expect(event).toMatchObject({
      file: 'lib/work.ts',
      line: 6,
      source: { firstLine: 1, lines: work(THROW).split('\n') },
    })
    expect(event.stack).toMatch(/^at run \(lib\/work\.ts:6:9\)\nat .*\(index\.ts:2:31\)/)
  })

  test('a kill event names the .ts function that was stuck', async () => {
    const event = await eventOf('spins', {
      'index.ts': MAIN,
      'lib/work.ts': `${TYPES}export function run() { for (;;); }`,
    })
    expect(event).toMatchObject({ reason: 'blocked', file: 'lib/work.ts', line: 5 })
  })

  test("the author's own map is honoured, with the source that it embeds", async () => {
    const source = `${work(THROW)}\nexport default { fetch: run }`
    const { code, map } = transformSync(source, {
      loader: 'ts',
      minify: true,
      sourcemap: true,
      sourcefile: '../src/a.ts',
    })
    const event = await eventOf('mapped', {
      'package.json': '{"main":"dist/a.js"}',
      'dist/a.js': code,
      'dist/a.js.map': map,
    })
    expect(event).toMatchObject({ file: 'src/a.ts', line: 6, source: { lines: source.split('\n') } })
  })

  test('the example converts, and its error names its line', async () => {
    const read = (name) => [name, readFileSync(new URL(`../../plugins/temperature/${name}`, import.meta.url))]
    await host.deploy('temperature', Object.fromEntries(['index.ts', 'scales.ts'].map(read)))
    expect((await host.invoke('temperature?celsius=100')).body[0]).toEqual({ scale: 'F', degrees: 212 })
    await host.invoke('temperature?celsius=-300')
    await expect
      .poll(() => host.events({ plugin: 'temperature', type: 'exception' }))
      .toMatchObject([{ file: 'scales.ts', line: 14 }])
  })
})
