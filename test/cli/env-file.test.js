import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { tgzOf } from '../helpers/archives.js'
import { spawnHost } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { useCli } from './harness.js'

const NEEDS_KEY = `import { readdirSync } from 'node:fs'
if (!process.env.API_KEY) throw new Error('No key.\\nSet API_KEY first.')
const { API_KEY, OTHER } = process.env
export default { fetch: () => Response.json({ API_KEY, OTHER, files: readdirSync(import.meta.dirname) }) }`

const host = useSharedHost()
const { cwd, run, ok, json, write, dev } = useCli(host)

test('deploy says that .env is left out, and --env-file sets its values before the first upload', async () => {
  write({ 'keyed/index.mjs': NEEDS_KEY, 'keyed/.env': 'API_KEY=hunter2\n', 'keyed/prod.env': 'OTHER="a\nb"' })
  const refused = await run('deploy keyed')
  expect(refused.stderr).toMatch(/^warning: .* deploy with --env-file keyed\/\.env\nerror: .*No key\.\n {2}Set API_KEY/)

  const { stdout, stderr } = await ok('deploy keyed --env-file keyed/.env --env-file keyed/prod.env')
  expect([stdout, stderr]).toEqual([`Set 2 secrets of keyed\nDeployed keyed@0.0.1\n${host.gatewayUrl}/p/keyed`, ''])
  const { body } = await host.invoke('keyed')
  expect(body).toMatchObject({ API_KEY: 'hunter2', OTHER: 'a\nb' })
  expect(body.files).not.toContain('prod.env')
  expect((await host.status('keyed')).secretKeys).toEqual(['API_KEY', 'OTHER'])

  rmSync(join(cwd, 'keyed/prod.env'))
  expect((await json('deploy keyed')).warnings).toEqual([])
  write({ 'keyed/.env': 'API_KEY=hunter2\nNEW=1' })
  expect((await json('deploy keyed')).warnings).toMatchObject([{ code: 'ENV_FILE_LEFT_OUT' }])
})

test('--secrets-file takes a file whose NODE_OPTIONS would act on the command itself', async () => {
  write({ 'traced.mjs': NEEDS_KEY, 'traced.env': 'API_KEY=1\nNODE_OPTIONS=--require ./absent.js' })
  expect((await ok('deploy traced.mjs --secrets-file traced.env')).stdout).toContain('Set 2 secrets of traced')
})

test("the host warns of an archive's .env, but not of a template", async () => {
  const warningsOf = async (name, file) =>
    (await host.deploy(name, { 'index.js': 'exports.a = () => 1', [file]: 'KEY=hunter2' })).warnings
  expect(await warningsOf('template', '.env.example')).toEqual([])
  const [warning] = await warningsOf('archived', '.env')
  expect(warning).toEqual({ code: 'ENV_FILE_NOT_READ', message: expect.stringContaining('--env-file') })

  write({ 'archived.tgz': tgzOf({ 'index.js': 'exports.a = () => 1', '.env': 'KEY=hunter2' }) })
  expect((await ok('deploy archived.tgz')).stderr).toBe(`warning: ${warning.message}`)
  expect(await ok('deploy archived.tgz --json')).toMatchObject({
    stdout: expect.stringContaining(warning.code),
    stderr: '',
  })
})

test("a watched folder's warnings are in the host's log", async () => {
  write({ 'plugins/site/index.js': 'exports.a = () => 1', 'plugins/site/.env': 'KEY=hunter2' })
  const own = await spawnHost(join(cwd, 'own-data'), ['--plugins', join(cwd, 'plugins'), '--pool', '0'])
  onTestFinished(() => own.close())
  await expect
    .poll(() => own.logs.filter(({ code }) => code))
    .toMatchObject([{ plugin: 'site', code: 'ENV_FILE_LEFT_OUT', detail: expect.stringContaining('secret set') }])
})

test('dev serves as soon as it prints the URL, with the values of .env, and follows that file', async () => {
  write({ 'draft/index.mjs': NEEDS_KEY, 'draft/.env': 'API_KEY=hunter2\nOTHER=1\nstray' })
  const { url, output, shows } = await dev('draft')
  const answer = async () => (await fetch(url)).json()
  expect(await answer()).toMatchObject({ API_KEY: 'hunter2', OTHER: '1' })
  await shows('warning: draft/.env:3 is not KEY=value')

  write({ 'draft/.env': 'API_KEY=hunter3' })
  await shows('Read 1 secret from draft/.env')
  expect(await answer()).toEqual({ API_KEY: 'hunter3', files: expect.not.arrayContaining(['.env']) })
  expect(output()).not.toContain('hunter')
})

test('secret set creates a plugin, which ls and status show as having no version', async () => {
  expect((await ok('secret set fresh API_KEY hunter2')).stdout).toBe(
    'Created fresh, which has no version yet\nSet API_KEY of fresh',
  )
  const [again, all, versions, status] = await Promise.all(
    ['secret set fresh OTHER 1', 'ls', 'ls fresh', 'status fresh'].map((line) => ok(line)),
  )
  expect(again.stdout).toBe('Set OTHER of fresh')
  expect(all.stdout).toMatch(/^fresh +not live +- /m)
  expect(versions.stdout).toMatch(/^No versions yet/)
  expect(status.stdout).toContain('bulkhead deploy PATH --name fresh')
})
