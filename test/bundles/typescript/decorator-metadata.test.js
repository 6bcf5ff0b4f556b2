import { realpathSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { tgzOf } from '../../helpers/archives.js'
import { tempDir } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'
import { listing, useBuilder } from '../harness.js'
import { reportOfTscBuild, SERVE_REPORT, tsconfig } from './real-tsc.js'

const { build, folderOf } = useBuilder()
const host = useSharedHost()
const outside = realpathSync(tempDir())
afterAll(() => rmSync(outside, { recursive: true, force: true }))

const OPTIONS = {
  module: 'nodenext',
  target: 'es2023',
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  strictNullChecks: true,
  rootDir: 'src',
  outDir: 'dist',
}
const RECORDER = `
  export const seen: Record<string, unknown> = {}
  const nameOf = (type: any): unknown => (Array.isArray(type) ? type.map(nameOf) : (type?.name ?? null))
  ;(Reflect as any).metadata = (key: string, type: unknown) => (target: any, member?: string) => {
    seen[[member ?? target.name, key].join(' ')] = nameOf(type)
  }
  export const Mark = (..._args: any[]): any => {}`
const project = (main, files, options) => ({
  'package.json': '{"main": "dist/main.js"}',
  'tsconfig.json': tsconfig({ ...OPTIONS, ...options }, { include: ['src'] }),
  'src/recorder.ts': RECORDER,
  'src/main.ts': `import { Mark, seen } from './recorder.js'\n${main}\nexport const report = () => seen\n${SERVE_REPORT}`,
  ...files,
})
const KINDS = project(
  `import { Service, Shape, Level, Colour, Id, Maybe, Names } from './kinds.js'
  import type { Hidden } from './hidden.js'
  import * as kinds from './kinds.js'
  import { Renamed } from './barrel.js'
  import { Mode, Client, Options } from 'typed'
  @Mark
  class Controller {
    constructor(service: Service, shape: Shape, hidden: Hidden, renamed: Renamed, client: Client) {}
    @Mark level: Level
    @Mark colour: Colour
    @Mark id: Id
    @Mark maybe: Maybe
    @Mark nullable: string | null
    @Mark names: Names
    @Mark date: Date
    @Mark qualified: kinds.Service
    @Mark mode: Mode
    @Mark async create(@Mark body: Service, options: Options): Promise<void> {}
  }`,
  {
    'src/kinds.ts': `export class Service {}
      export interface Shape { a: 1 }
      export enum Level { Low }
      export enum Colour { Red = 'red' }
      export type Id = string
      export type Maybe = number | undefined
      export type Names = string[]`,
    'src/hidden.ts': "throw new Error('only a type')\nexport class Hidden {}",
    'src/barrel.ts': "export { Service as Renamed, Shape } from './kinds.js'",
    'src/main.spec.ts': "import 'jest'\n(",
    'test/app.e2e-spec.ts': "import 'supertest'",
    'node_modules/typed/package.json': '{"name": "typed", "types": "index.d.ts"}',
    'node_modules/typed/index.js': 'exports.Client = class Client {}\nexports.Mode = { A: 0 }',
    'node_modules/typed/index.d.ts':
      'export class Client {}\nexport enum Mode { A }\nexport interface Options { a: 1 }',
  },
)
const CYCLE = {
  'src/user.ts': `import { Mark } from './recorder.js'\nimport { Post } from './post.js'
    @Mark export class User { @Mark pinned: Post }`,
  'src/post.ts': `import { Mark } from './recorder.js'\nimport { User } from './user.js'
    @Mark export class Post { @Mark author: User }`,
}

test.each([
  ['commonjs', { ...KINDS, ...CYCLE, 'src/main.ts': `import './user.js'\n${KINDS['src/main.ts']}` }],
  ['module', { ...KINDS, 'package.json': '{"main": "dist/main.js", "type": "module"}' }],
])('the metadata of a %s project is what tsc emits', async (name, files) => {
  const { 'src/main.spec.ts': _broken, ...buildable } = files
  const expected = await reportOfTscBuild(folderOf(buildable))
  expect(expected).toMatchObject({
    'Controller design:paramtypes': ['Service', 'Object', 'Function', 'Service', 'Client'],
    'colour design:type': 'String',
    'mode design:type': 'Number',
  })
  const { warnings } = await host.deploy(name, files)
  expect((await host.invoke(name)).body).toEqual(expected)
  expect(warnings).toEqual([])
})

test.each(['commonjs', 'module'])('types that only devDependencies declare do not stop a %s project', async (type) => {
  const files = project(
    `import { Request, Pool } from 'untyped'
    import Absent, { Missing } from 'only-for-development'
    import { IncomingHttpHeaders } from 'node:http'
    @Mark class Handler { constructor(a: Request, b: Pool, c: Missing, d: Absent, e: IncomingHttpHeaders, f: Buffer) {} }`,
    {
      'package.json': JSON.stringify({ main: 'dist/main.js', type }),
      'node_modules/untyped/index.js': 'exports.Pool = class Pool {}',
    },
  )
  expect((await host.deploy(`untyped-${type}`, files)).warnings).toEqual([])
  expect((await host.invoke(`untyped-${type}`)).body).toEqual({
    'Handler design:paramtypes': ['Object', 'Pool', 'Object', 'Object', 'Object', 'Buffer'],
  })
})

test('a project that works only as ES modules stays so, and has its metadata', async () => {
  const files = project(
    "import { name } from 'waits'\nimport { Id } from './id.js'\n@Mark class A { constructor(a: Id) { name } }",
    {
      'src/id.ts': 'export type Id = string',
      'node_modules/waits/package.json': '{"type": "module", "exports": "./index.js"}',
      'node_modules/waits/index.js': 'export const name = await 1',
    },
  )
  expect((await host.deploy('only-esm', files)).warnings).toEqual([])
  expect((await host.invoke('only-esm')).body).toEqual({ 'A design:paramtypes': ['String'] })
})

test('a project that loads only without metadata is taken, with a warning that names the option', async () => {
  const files = project("import './user.js'\nimport './post.js'", {
    ...CYCLE,
    'package.json': '{"main": "dist/main.js", "type": "module"}',
  })
  expect((await host.deploy('without', files)).warnings).toEqual([
    { code: 'TYPESCRIPT_FALLBACK', message: expect.stringMatching(/emitDecoratorMetadata.*Cannot access 'User'/) },
  ])
})

test('an error in a decorator names the line in the source, not in a helper', async () => {
  const files = project("import { Fail } from 'failing'\n@Fail class A {}", {
    'node_modules/failing/index.js': "exports.Fail = () => { throw new Error('no') }",
  })
  expect((await host.upload('decorator', files)).body).toMatchObject({ file: 'src/main.ts', line: 3 })
})

test('a kill names the line in the source, and shows it', async () => {
  const spinner =
    "import { Mark } from './recorder.js'\n\n@Mark\nexport class Spinner {\n  @Mark spin() { for (;;); }\n}"
  const main = "import { Spinner } from './spinner.js'\nexport default { fetch: () => new Spinner().spin() }"
  await host.deploy('spins', project('', { 'src/spinner.ts': spinner, 'src/main.ts': main }), {
    limits: { blockMs: 300 },
  })
  const { eventId } = (await host.invoke('spins')).body
  await expect
    .poll(() => host.events({ plugin: 'spins' }))
    .toContainEqual(expect.objectContaining({ id: eventId, reason: 'blocked', file: 'src/spinner.ts', line: 5 }))
  expect((await host.api('GET', `/v1/events/${eventId}`)).body.source.lines).toEqual(spinner.split('\n'))
})

test('the compiler reads declarations inside the bundle, none outside it, and runs no plugin', async () => {
  const declare = (name) => `declare const enum ${name} { Word = '${name.toUpperCase()}' }`
  writeFileSync(join(outside, 'canary.d.ts'), declare('Canary'))
  const climb = `${'../'.repeat(20)}${outside.slice(1)}`
  const references = [outside, climb].flatMap((dir) => [
    `/// <reference path="${dir}/canary.d.ts" />`,
    `/// <reference types="${dir}/canary" />`,
  ])
  const files = project(
    '',
    {
      'src/main.ts': `${references.join('\n')}\nimport '${climb}/canary'\nimport 'x'\nexport default [Canary.Word, Inside.Word]`,
      'src/inside.d.ts': declare('Inside'),
      'plugin.js': `require('node:fs').writeFileSync(${JSON.stringify(join(outside, 'ran'))}, '')`,
    },
    {
      typeRoots: [outside],
      types: ['canary'],
      paths: { x: [`${climb}/canary`] },
      outDir: `${climb}/written`,
      plugins: [{ transform: './plugin.js' }],
    },
  )
  const built = await build(tgzOf(files))
  const output = listing(built.folder)[built.entry]
  expect(output).toContain('"INSIDE"')
  expect(output).not.toContain('CANARY')
  expect(Object.keys(listing(outside))).toEqual(['canary.d.ts'])
})
