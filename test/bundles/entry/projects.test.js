import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { tgzOf } from '../../helpers/archives.js'
import { CODE, useBuilder } from '../harness.js'

const { build, expectRefusal } = useBuilder()

const NUXT = { 'nuxt.config.ts': 'export default defineNuxtConfig({ hooks: { ready() {} } })' }
const SVELTE = {
  'svelte.config.js': 'const config = { kit: {} }\nexport default config',
  'vite.config.js': CODE,
  'src/index.js': CODE,
}
const NEXT = { 'next.config.ts': 'const nextConfig: NextConfig = {};\n\nexport default nextConfig;' }
const ESLINT = { 'eslint.config.mjs': "import lint from 'lint'\nexport default lint.config(lint.rules, {})" }
const start = (script, more) => ({ scripts: { start: script, ...more } })

/** Each of `files` is a path, which gets some code, or an object of paths and their text. */
function project(pkg, files) {
  const texts = files.map((file) => (typeof file === 'string' ? { [file]: CODE } : file))
  return tgzOf(Object.assign({ 'package.json': JSON.stringify(pkg) }, ...texts))
}

describe('a project that declares no entry', () => {
  const FILES = ['one.js', 'two.js', 'api/run.js', 'api/index.js', 'my app.js', 'tools/run.ts']

  test.each([
    ['node one.js', 'one.js'],
    ['node ./api/run', 'api/run.js'],
    ['node api', 'api/index.js'],
    ['node api\\run.js', 'api/run.js'],
    ['node "my app.js"', 'my app.js'],
    ['node --env-file .env -r ./two.js --no-warnings one.js two.js', 'one.js'],
    ['A="b c" cross-env D=e node one.js', 'one.js'],
    ['node two.js&&node one.js 2>&1 | node api/run.js', 'one.js'],
    ['cd api && node run.js > out.log', 'api/run.js'],
    ['dotenv -e .env -- node one.js', 'one.js'],
    ['nodemon --watch api -e js,json one.js', 'one.js'],
    ["nodemon --exec 'ts-node tools/run.ts'", 'tools/run.ts.mjs'],
    ['npx tsx watch tools/run.ts', 'tools/run.ts.mjs'],
    ['tsc && node dist/tools/run', 'tools/run.ts.mjs'],
    ['pm2-runtime start one.js --name two', 'one.js'],
    ['npm run serve', 'two.js'],
    ['yarn serve', 'two.js'],
  ])('starts as "%s" does', async (script, entry) => {
    expect((await build(project(start(script, { serve: 'node two' }), FILES))).entry).toBe(entry)
  })

  test.each([
    [
      'a generated Express app',
      start('node ./bin/www'),
      ['a.js', 'app.js', { 'bin/www': '#!/usr/bin/env node\n1' }],
      'bin/www',
    ],
    ['a file that is run by its shebang', start('./bin/go'), [{ 'bin/go': '#!/usr/bin/env node\n1' }], 'bin/go'],
    ['a shell script', start('./bin/go'), [{ 'bin/go': '#!/bin/sh\nnode .' }, 'src/app.js'], 'src/app.js'],
    ['a stale main', { main: 'gone.js', ...start('node src/a.js') }, ['src/a.js'], 'src/a.js'],
    ['a page as main', { main: 'a.html', ...start('node src/a.js') }, ['a.html', 'src/a.js'], 'src/a.js'],
    ['server.js', {}, ['server.js', 'app.js'], 'server.js'],
    ['src/index.js', {}, ['src/index.js', 'src/app.js'], 'src/index.js'],
    ['scripts in a circle', start('npm run a', { a: 'npm start; npm start' }), ['src/index.js'], 'src/index.js'],
    ['a script that leaves the bundle', start('node ../upload'), ['src/index.js'], 'src/index.js'],
    ['Nuxt', {}, [NUXT, '.output/server/index.mjs'], '.output/server/index.mjs'],
    ["Nuxt's output", {}, ['nitro.json', 'server/index.mjs', 'public/a.js'], 'server/index.mjs'],
    ['SvelteKit', {}, [SVELTE, 'build/index.js', 'build/handler.js'], 'build/index.js'],
    ["Next's standalone folder", start('next start'), [NEXT, 'server.js'], 'server.js'],
    [
      'NestJS from source',
      start('nest start', { 'start:prod': 'node dist/main' }),
      [ESLINT, 'src/main.ts'],
      'src/main.ts.mjs',
    ],
    [
      'NestJS built',
      start('nest start', { 'start:prod': 'node dist/main' }),
      ['src/main.ts', 'dist/main.js'],
      'dist/main.js',
    ],
    [
      'a lone settings file',
      start('node src/a.js'),
      [{ 'jest.config.js': 'module.exports = {}' }, 'src/a.js'],
      'src/a.js',
    ],
    [
      'settings that import their tool',
      { ...start('node src/a.js'), devDependencies: { tool: '1' } },
      [{ 'tool.config.js': "require('tool'); module.exports = () => ({})" }, 'src/a.js'],
      'src/a.js',
    ],
  ])('is found with %s', async (_, pkg, files, entry) => {
    expect(await build(project(pkg, files))).toMatchObject({ entry, warnings: [] })
  })

  test("needs none of the project's packages for an output that has its own", async () => {
    const files = [NUXT, '.output/nitro.json', '.output/server/index.mjs']
    const { folder } = await build(project({ dependencies: { framework: 'file:../refused' } }, files))
    expect(existsSync(join(folder, 'node_modules'))).toBe(false)
  })

  test.each([
    [{}, [NUXT, 'server/index.ts'], 'Run "npm run build", and deploy the folder .output'],
    [start('node build'), [SVELTE], 'adapter-node, run "npm run build"'],
    [start('next start'), [NEXT], "output: 'standalone'"],
    [{ scripts: { build: 'tsc && vite build' } }, ['src/main.ts'], 'set "static" to the built folder'],
    [start('node dist/server.js'), ['src/server.js'], 'runs "dist/server.js", which is not in the bundle. Build'],
  ])('is told to build first: %j', async (pkg, files, text) => {
    await expectRefusal(project(pkg, files), 'INVALID_BUNDLE', text)
  })
})

describe('a bundle whose entry was found before scripts were read', () => {
  test.each([
    [{}, ['index.js'], 'index.js'],
    [{ main: 'lib.js' }, ['lib.js'], 'lib.js'],
    [{}, ['app.js'], 'app.js'],
    [{}, [{ 'app.config.js': 'export default { fetch() {} }' }], 'app.config.js'],
    [{}, [{ 'app.config.js': 'module.exports = { add(a, b) { return a + b } }' }], 'app.config.js'],
    [{}, [{ 'app.config.js': "import app from './bin/www'\nexport default app" }], 'app.config.js'],
    [{ bulkhead: { static: 'bin' } }, [], undefined],
  ])('keeps it, with a warning: %j %j', async (pkg, files, main) => {
    const { manifest, warnings } = await build(project({ ...pkg, ...start('node bin/www') }, [...files, 'bin/www']))
    expect(manifest.main).toBe(main)
    expect(warnings).toEqual([{ code: 'ENTRY_MISMATCH', message: expect.stringContaining('to "bin/www"') }])
  })

  test.each([
    [start('node .'), ['index.js']],
    [start('PORT=80 node --enable-source-maps --import tsx index'), ['index.js']],
    [start('npm run build && node dist/index.js'), ['src/index.ts', 'dist/index.js']],
    [{ main: 'dist/index.js', ...start('tsx src/index.ts') }, ['src/index.ts', 'dist/index.js']],
    [{ bulkhead: { main: 'a.js' }, ...start('node b.js') }, ['a.js', 'b.js']],
    [{ bulkhead: { env: { A: '1' } }, ...start('A=1 node index.js') }, ['index.js']],
    [start('node node_modules/tool/cli.js'), ['index.js', 'node_modules/tool/cli.js']],
  ])('gets no warning for %j', async (pkg, files) => {
    expect((await build(project(pkg, files))).warnings).toEqual([])
  })
})

test.each([
  ['node --env-file=.env index.js', '"--env-file=.env" reads no file here'],
  ['node -r ./trace.js index.js', '"-r ./trace.js" is not applied: import'],
  ['NODE_OPTIONS="--max-old-space-size=512" node index.js', 'limits.memoryMb'],
  ['node --expose-gc index.js', '"--expose-gc" is not passed'],
  ['NODE_ENV=production npm run serve', '"NODE_ENV" is not set'],
  ['node index.js --mode live', '"--mode live" is not in process.argv'],
  ['node migrate.js && node index.js', '"node migrate.js" is not run'],
])('a warning names the part of "%s" that has no effect', async (script, text) => {
  const { warnings } = await build(project(start(script, { serve: 'node index.js' }), ['index.js']))
  expect(warnings).toEqual([{ code: 'START_SCRIPT_IGNORED', message: expect.stringContaining(text) }])
})

test("Next's standalone folder gets a warning until the browser's files are copied into it", async () => {
  const files = ['server.js', '.next/BUILD_ID']
  expect((await build(project({}, files))).warnings).toMatchObject([{ code: 'MISSING_ASSETS' }])
  expect((await build(project({}, [...files, '.next/static/a.js']))).warnings).toEqual([])
})
