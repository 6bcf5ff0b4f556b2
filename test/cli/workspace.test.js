import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test } from 'vitest'
import { startHost, TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { useCli } from './harness.js'

const host = useSharedHost()
const { cwd, run, ok, json, write, dev } = useCli(host)

const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([path, file]) => [`${folder}/${path}`, file]))
const needs = (...names) => Object.fromEntries(names.map((name) => [name, '*']))
const pkg = (folder, code, fields = {}) => under(folder, { 'package.json': JSON.stringify(fields), 'index.js': code })
const serving = (expression) => `module.exports = { fetch: () => Response.json(${expression}) }`
const PNPM = { 'pnpm-workspace.yaml': 'packages: [apps/*, packages/*]', '.env': 'KEY=hunter2' }
const STORE = 'node_modules/.pnpm'

async function download(name) {
  const url = `${host.adminUrl}/v1/plugins/${name}/versions/0.0.1/bundle`
  const response = await fetch(url, { headers: { authorization: `Bearer ${TOKEN}` } })
  return gunzipSync(await response.arrayBuffer()).toString()
}

describe('a pnpm workspace', () => {
  const code = serving(`{
    web: require('web'), lib: require('@ws/lib').version, once: require('@ws/lib').web === require('web'),
    cycle: require('@ws/lib').util.lib === require('@ws/lib'),
  }`)
  write(
    under('pnpm', {
      ...PNPM,
      ...pkg('apps/api', code, { dependencies: needs('web', '@ws/lib') }),
      'apps/api/node_modules/web': { link: `../../../${STORE}/web@1/node_modules/web` },
      'apps/api/node_modules/@ws/lib': { link: join(cwd, 'pnpm/packages/lib') },
      ...pkg(`${STORE}/web@1/node_modules/web`, "module.exports = [require('@s/dep'), require('undeclared')]"),
      [`${STORE}/web@1/node_modules/@s/dep`]: { link: '../../../@s+dep@1/node_modules/@s/dep' },
      ...pkg(`${STORE}/@s+dep@1/node_modules/@s/dep`, 'module.exports = 1'),
      ...pkg(`${STORE}/@s+dep@2/node_modules/@s/dep`, 'module.exports = 2'),
      [`${STORE}/node_modules/undeclared`]: { link: '../@s+dep@2/node_modules/@s/dep' },
      ...pkg(`${STORE}/tool@1/node_modules/tool`, '// unused'),
      [`${STORE}/node_modules/tool`]: { link: '../tool@1/node_modules/tool' },
      ...pkg(
        'packages/lib',
        "Object.assign(exports, { version: require('./.built/v.js'), web: require('web'), util: require('util2') })",
        { files: ['.built'], dependencies: needs('web', '@s/dep', 'util2'), devDependencies: needs('tool') },
      ),
      ...under('packages/lib', {
        '.built/v.js': "module.exports = require('@s/dep')",
        'node_modules/web': { link: `../../../${STORE}/web@1/node_modules/web` },
        'node_modules/@s/dep': { link: `../../../../${STORE}/@s+dep@2/node_modules/@s/dep` },
        'node_modules/tool': { link: `../../../${STORE}/tool@1/node_modules/tool` },
        'node_modules/util2': { link: '../../util' },
        ...Object.fromEntries(
          ['.env', 'src/.env.local', '.npmrc', 'prod.env', '.aws/credentials', 'data/admin-token'].map((path) => [
            path,
            'KEY=hunter2',
          ]),
        ),
      }),
      ...pkg('packages/util', "exports.lib = require('@ws/lib')", { dependencies: needs('@ws/lib') }),
      'packages/util/node_modules/@ws/lib': { link: '../../../lib' },
      'packages/util/.env': { link: '../../.env' },
      ...pkg('packages/other', '// unused'),
    }),
  )
  const ANSWER = { web: [1, 2], lib: 2, once: true, cycle: true }

  test('deploy packs what a member needs from it, and nothing else', async () => {
    expect((await ok('deploy pnpm/apps/api')).stderr).toBe('')
    expect((await host.invoke('api')).body).toEqual(ANSWER)
    const packed = await download('api')
    expect(packed).toContain('exports.lib =')
    expect(packed).not.toMatch(/hunter2|unused/)
  })

  test('the host follows no link of a watched folder', async () => {
    const own = await startHost({ plugins: join(cwd, 'pnpm/apps'), pool: 0 })
    onTestFinished(own.close)
    expect(await own.events({ type: 'deploy' })).toMatchObject([
      { failed: true, message: expect.stringContaining('"bulkhead deploy FOLDER"') },
    ])
  })

  test('dev deploys again when a sibling changes', async () => {
    const { url, shows } = await dev('pnpm/apps/api')
    expect(await (await fetch(url)).json()).toEqual(ANSWER)
    write({ 'pnpm/packages/lib/.built/v.js': 'module.exports = 3' })
    await shows('Serving api@0.0.2')
    expect(await (await fetch(url)).json()).toEqual({ ...ANSWER, lib: 3 })
  })
})

test.each([
  [
    'outside',
    'a package outside the workspace',
    { 'app/node_modules/x': '../../../elsewhere' },
    'inside the same pnpm',
  ],
  ['plain', 'a folder that is no package', { 'app/node_modules/x': '../../private' }, 'inside the same pnpm'],
  ['root', "the workspace's root", { 'app/node_modules/x': '../..' }, 'inside the same pnpm'],
  ['source', 'a sibling, from outside node_modules', { 'app/x': '../lib' }, 'pack the file it points to'],
  [
    'file',
    'a private file, from a sibling',
    { 'app/node_modules/x': '../../lib', 'lib/a': '../.env' },
    '"lib/a" of the workspace',
  ],
  [
    'far',
    'a package outside, from a sibling',
    { 'app/node_modules/x': '../../lib', 'lib/node_modules/y': '../../../elsewhere' },
    '"lib/node_modules/y" of the workspace',
  ],
])('%s: a link to %s is refused', async (name, _, links, words) => {
  write({
    ...pkg('elsewhere', ''),
    ...under(name, {
      ...PNPM,
      ...pkg('.', ''),
      ...pkg('app', ''),
      ...pkg('lib', ''),
      'private/key': 'hunter2',
      ...Object.fromEntries(Object.entries(links).map(([path, link]) => [path, { link }])),
    }),
  })
  expect(await run(`deploy ${name}/app`)).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(words) })
})

test("a sibling's TypeScript is compiled", async () => {
  const exports = { '.': { types: './absent.d.ts', default: './src/index.ts' }, './*': './src/*.ts' }
  write(
    under('typed', {
      ...PNPM,
      'app/index.ts': "import { a } from 'lib'\nimport { b } from 'lib/b'\nexport default () => Response.json([a, b])",
      'app/node_modules/lib': { link: '../../lib' },
      'lib/package.json': JSON.stringify({ type: 'module', exports }),
      'lib/src/index.ts': "import { b } from './b'\nexport const a: number = b + 1",
      'lib/src/b.ts': 'enum Count { One = 1 }\nexport const b = Count.One',
    }),
  )
  await ok('deploy typed/app --name typed')
  expect((await host.invoke('typed')).body).toEqual([2, 1])
})

describe('an npm or Yarn workspace', () => {
  const workspace = (more) => ({
    'package.json': '{"workspaces":["app","lib"]}',
    ...pkg('app', serving("[require('lib'), require('nested')]"), { dependencies: needs('lib', 'nested') }),
    ...pkg('app/node_modules/nested', "module.exports = require('hoisted')", { dependencies: needs('hoisted') }),
    ...pkg('lib', "module.exports = require('hoisted') + 1", { dependencies: needs('hoisted') }),
    ...pkg('node_modules/hoisted', 'module.exports = 1'),
    'node_modules/lib': { link: '../lib' },
    ...more,
  })

  test('a member that a host accepts is packed as it is, with a warning, until --pack-hoisted', async () => {
    write(under('npm', workspace()))
    const { warnings, digest } = await json('deploy npm/app --name npm')
    expect(warnings).toEqual([
      { code: 'HOISTED_DEPENDENCIES', message: expect.stringMatching(/"lib".*--pack-hoisted/) },
    ])
    const alone = Object.entries(workspace()).filter(([path]) => path.startsWith('app/'))
    expect((await host.deploy('alone', Object.fromEntries(alone))).digest).toBe(digest)

    expect((await json('deploy npm/app --name npm --pack-hoisted')).warnings).toEqual([])
    expect((await host.invoke('npm')).body).toEqual([2, 1])
  })

  test("Yarn's links to hoisted commands are left out", async () => {
    write(under('yarn', workspace({ 'app/node_modules/.bin/x': { link: '../../../node_modules/hoisted/index.js' } })))
    await ok('deploy yarn/app --name yarn')
    expect((await host.invoke('yarn')).body).toEqual([2, 1])
  })
})
