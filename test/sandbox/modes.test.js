import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { kernelCommand } from '../../dist/sandbox/kernel/command.js'
import { Home } from '../../dist/sandbox/process/home.js'
import { spawnHost, startHost, tempDir } from '../helpers/host.js'

const root = tempDir()
afterAll(() => rmSync(root, { recursive: true, force: true }))

test('the host reports every layer as active in kernel mode', { tags: ['landlock'] }, async () => {
  const host = await startHost({ pool: 0 })
  onTestFinished(() => host.close())
  const { sandbox } = (await host.api('GET', '/v1/host')).body
  expect(sandbox.mode).toBe('kernel')
  expect(sandbox.layers.map(({ active }) => active)).toEqual(Array(8).fill(true))
})

test('plugins run in kernel mode from a data folder inside a package', { tags: ['landlock'] }, async () => {
  const project = join(root, 'project')
  mkdirSync(project)
  writeFileSync(join(project, 'package.json'), '{}')
  const host = await startHost({ data: join(project, 'data'), sandbox: 'kernel' })
  onTestFinished(() => host.close())
  const main = "try { require('optional') } catch (error) { exports.fetch = () => new Response(error.code) }"
  await host.deploy('inside', { 'index.cjs': main })
  expect((await host.invoke('inside')).body).toBe('MODULE_NOT_FOUND')
})

test('basic mode stops an accident, and says that it stops no more', async () => {
  const host = await spawnHost(join(root, 'data'), ['--sandbox', 'basic'])
  onTestFinished(() => host.close())
  const canary = join(root, 'canary')
  writeFileSync(canary, 'canary')
  const plugin = `
    import fs from 'node:fs/promises'
    const attempts = (path) => [fs.readFile(path), fs.writeFile(path, '')].map((act) => act.catch((error) => error.code))
    export default { fetch: async (_request, env) => Response.json(await Promise.all(attempts(env.CANARY))) }`
  await host.deploy('clumsy', plugin, { env: { CANARY: canary } })
  expect((await host.invoke('clumsy')).body).toEqual(['ERR_ACCESS_DENIED', 'ERR_ACCESS_DENIED'])
  expect(readFileSync(canary, 'utf8')).toBe('canary')

  const { sandbox } = (await host.api('GET', '/v1/host')).body
  expect(sandbox).toMatchObject({ mode: 'basic', note: expect.stringContaining('stops accidents, not attacks') })
  expect(sandbox.layers).toContainEqual(expect.objectContaining({ name: 'signals', active: false }))
  expect(JSON.stringify(host.logs)).toContain('stops accidents, not attacks')
})

test("the launcher in Node gets none of a plugin's variables, and only passes them on", () => {
  const home = new Home(join(root, 'variables'))
  onTestFinished(() => home.remove())
  home.extraCaFile = join(home.appDir, 'ca.pem')
  const profile = { memoryMb: 32, scratchMb: 1, subprocess: false, addons: false, locale: { LANG: 'de_DE' } }
  const { args, env } = kernelCommand(profile, home, { files: ['script.cjs'] })
  const passedOn = JSON.parse(args[1]).env
  expect(passedOn).toEqual({ LANG: 'de_DE', NODE_EXTRA_CA_CERTS: home.extraCaFile })
  expect(Object.keys(passedOn).filter((name) => name in env)).toEqual([])
})
