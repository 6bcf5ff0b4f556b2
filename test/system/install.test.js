import { mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { expectWalkthrough, FREE_PORTS, run, serve } from '../walkthrough.js'
import { freshCheckout } from './checkout.js'
import { expectCommandLine, expectDashboard, expectTypedProgram, TYPESCRIPT } from './consumer.js'

const NO_COMPILER = { CC: 'false', CXX: 'false', npm_config_prefer_offline: 'true' }
const scratch = mkdtempSync(join(tmpdir(), 'bulkhead-install-'))
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

test('npm start in a fresh clone installs, builds and serves the examples', async () => {
  const clone = await freshCheckout(join(scratch, 'start'))
  const host = await serve('npm', ['start'], { cwd: clone, env: { ...NO_COMPILER, ...FREE_PORTS } })
  for (const text of [host.adminUrl, 'admin-token', `${host.gatewayUrl}/p/hello`, '/p/runaway/spin']) {
    await expect.poll(host.stderr).toContain(text)
  }
  expect(await (await fetch(`${host.gatewayUrl}/p/hello`)).json()).toMatchObject({ message: 'Hello, world!' })
  await expectWalkthrough(host, clone)
  expect((await run('git', ['status', '--porcelain'], { cwd: clone })).stdout).toBe('')
})

test('the tarball of npm pack installs without scripts and has all that a user needs', async () => {
  const clone = await freshCheckout(join(scratch, 'pack'))
  await run('npm', ['pack'], { cwd: clone, env: NO_COMPILER })
  const tarball = readdirSync(clone).find((name) => name.endsWith('.tgz'))
  const args = ['--ignore-scripts', join(clone, tarball), ...TYPESCRIPT]
  const { cwd, bin, host } = await expectInstallToWork('from-tarball', args)
  await expectCommandLine(bin, host, cwd)
  await expectDashboard(host)
  await expectTypedProgram(cwd)
})

test('npm install git+file:// builds the package and runs the walk-through', async () => {
  const clone = await freshCheckout(join(scratch, 'git'))
  await expectInstallToWork('from-git', [`git+file://${clone}`])
})

async function expectInstallToWork(name, args) {
  const cwd = join(scratch, name)
  mkdirSync(cwd)
  await run('npm', ['install', '--prefix', cwd, ...args], { cwd, env: NO_COMPILER })
  const bin = join(cwd, 'node_modules', '.bin', 'bulkhead')
  const host = await serve(bin, ['serve', '--plugins', 'node_modules/bulkhead-host/plugins'], { cwd, env: FREE_PORTS })
  expect(await (await fetch(`${host.gatewayUrl}/p/hello`)).json()).toMatchObject({ message: 'Hello, world!' })
  await expectWalkthrough(host, cwd)
  return { cwd, bin, host }
}
