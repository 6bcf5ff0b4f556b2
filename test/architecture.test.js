// The rules of docs/architecture.md, tried on small projects that break them.
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { expect, onTestFinished, test } from 'vitest'
import { tempDir } from './helpers/temp.js'

const ROOT = fileURLToPath(new URL('..', import.meta.url))
const PAGE = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8')

function project(files) {
  const folder = tempDir()
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  for (const [path, text] of Object.entries({ 'docs/architecture.md': PAGE, ...files })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), text)
  }
  return folder
}

const checkImports = (files) =>
  execa(process.execPath, [join(ROOT, 'scripts/check-imports.js'), project(files)], { reject: false })

test('imports that the table allows pass', async () => {
  const files = {
    'src/gateway/lane/a.ts': "import { a } from '../../supervisor/index.js'\nimport { b } from '../b.js'",
    'src/runtime/a.ts': "import type { A } from '../contract/a.js'",
  }
  expect(await checkImports(files)).toMatchObject({ exitCode: 0, stderr: '' })
})

test('every other import is named, with its line', async () => {
  const { exitCode, stderr } = await checkImports({
    'src/store/events/a.ts': "// A comment\nimport {\n  a,\n} from '../../admin/a.js'",
    'src/catalog/a.ts': "import type { A } from '../supervisor/index.js'",
    'src/sandbox/a.ts': "export * from '../host/a.js'",
    'src/bundles/a.ts': "const a = await import('../cli/a.js')",
    'src/util/a.ts': "import '../store/a.js'",
    'src/gateway/a.ts': "import { a } from '../supervisor/process/instance.js'",
    'src/runtime/a.ts': "import { a } from '../contract/a.js'",
    'src/unlisted/a.ts': '',
  })
  expect(exitCode).toBe(1)
  expect(stderr.replaceAll(' See the table in docs/architecture.md.', '').split('\n').sort()).toEqual([
    'src/bundles/a.ts:1: bundles may not import cli.',
    'src/catalog/a.ts:1: catalog may not import supervisor.',
    'src/gateway/a.ts:1: Import supervisor through supervisor/index.js.',
    'src/runtime/a.ts:1: runtime may use only `import type` on contract.',
    'src/sandbox/a.ts:1: sandbox may not import host.',
    'src/store/events/a.ts:2: store may not import admin.',
    'src/unlisted/a.ts: unlisted has no row in the table of docs/architecture.md.',
    'src/util/a.ts:1: util may not import store.',
  ])
})

test('the table itself cannot allow a cycle between folders', async () => {
  const page = PAGE.replace(/(`contract\/` .*\|) Nothing/, '$1 `host`')
  const { stderr } = await checkImports({ 'docs/architecture.md': page, 'src/contract/a.ts': '' })
  expect(stderr).toContain('`contract/` lists host, which is not a row above it')
})

test('a folder may have 16 files, and not 17', async () => {
  const files = (length) => Object.fromEntries(Array.from({ length }, (_, index) => [`src/util/${index}.ts`, '']))
  expect((await checkImports(files(16))).exitCode).toBe(0)
  expect((await checkImports(files(17))).stderr).toContain('src/util: has 17 files')
})

test('Biome refuses a cycle of types', async () => {
  const cwd = project({
    '.gitignore': 'dist\n',
    'src/a.ts': "import type { B } from './b.js'\nexport type A = B[]\n",
    'src/b.ts': "import type { A } from './a.js'\nexport type B = { a: A }\n",
  })
  cpSync(join(ROOT, 'biome.json'), join(cwd, 'biome.json'))
  const biome = join(ROOT, 'node_modules/@biomejs/biome/bin/biome')
  const { exitCode, stderr } = await execa(process.execPath, [biome, 'lint', 'src'], { cwd, reject: false })
  expect(stderr).toContain('noImportCycles')
  expect(exitCode).toBe(1)
})

test('the source files that the page names exist', () => {
  const paths = Array.from(PAGE.matchAll(/`(\w+\/[\w/.-]+\.(?:ts|js))`/g), ([, path]) => path)
  expect(paths).toContain('supervisor/terminate/retry-decision.ts')
  expect(paths.filter((path) => !existsSync(join(ROOT, 'src', path)) && !existsSync(join(ROOT, path)))).toEqual([])
})
