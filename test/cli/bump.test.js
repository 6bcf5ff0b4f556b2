import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startHost, TOKEN } from '../helpers/host.js'
import { startRegistry } from '../helpers/registry.js'
import { useSharedHost } from '../helpers/use-host.js'
import { useCli } from './harness.js'

const host = useSharedHost()
const { cwd, run, json, write } = useCli(host)

test('the conflict offers --bump, which takes the next free number and edits no file', async () => {
  const pkg = '{"version":"1.0.0"}'
  for (const version of ['1.0.0', '1.0.1', '2.0.0']) await host.deploy('app', 'exports.a = () => 1', { version })
  write({ 'app/package.json': pkg, 'app/index.js': 'exports.a = () => 2' })
  expect(await run('deploy app')).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('deploy --bump') })

  const { token } = (await host.api('POST', '/v1/tokens', { scopes: ['deploy'] })).body
  expect((await json(`deploy app --bump --token ${token}`)).version).toBe('1.0.2')
  expect((await host.status('app')).aliases.live.version).toBe('1.0.2')
  expect((await json('deploy app --bump')).version).toBe('1.0.2')
  expect(readFileSync(join(cwd, 'app/package.json'), 'utf8')).toBe(pkg)
})

test('a free number is used as it is, and a pre-release stays one', async () => {
  const bumped = async (value) =>
    (await host.deploy('beta', `exports.a = () => ${value}`, { version: '2.0.0-beta' }, '?bump=true')).version
  expect([await bumped(1), await bumped(2), await bumped(3)]).toEqual(['2.0.0-beta', '2.0.0-beta.1', '2.0.0-beta.2'])
})

test('--bump makes a version of the same files when their build is stale', async () => {
  const registry = await startRegistry()
  const own = await startHost({ registry: registry.url, pool: 0 })
  onTestFinished(() => Promise.all([own.close(), registry.close()]))
  const deploy = (flags = '') => json(`deploy stale --url ${own.adminUrl} --token ${TOKEN}${flags}`)
  const publish = (version) => registry.publish({ name: 'dep', version }, { 'index.js': `exports.v = '${version}'` })
  write({
    'stale/package.json': '{"version":"1.0.0","dependencies":{"dep":"^1"}}',
    'stale/index.js': "exports.which = () => require('dep').v",
  })
  publish('1.0.0')
  await deploy()
  publish('1.1.0')
  expect(await deploy()).toMatchObject({ version: '1.0.0', warnings: [{ code: 'STALE_BUILD' }] })
  expect(await deploy(' --bump')).toMatchObject({ version: '1.0.1', warnings: [] })
  expect((await own.api('POST', '/v1/plugins/stale/call/which', {})).body.result).toBe('1.1.0')
})
