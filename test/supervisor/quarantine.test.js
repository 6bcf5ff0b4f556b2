import { expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `export default { async fetch(request) {
  const { pathname } = new URL(request.url)
  if (pathname === '/exit') process.exit(1)
  if (pathname === '/never') await new Promise(() => {})
  if (pathname === '/throw') throw new Error('no')
  if (pathname === '/gate') await new Promise((resolve) => { process.once('SIGUSR2', resolve); console.log('held') })
  return new Response('ok')
} }`

const host = useSharedHost()

const codeOf = async (path) => (await host.invoke(path)).body.code ?? 'ok'

async function crash(name, times) {
  for (let fault = 0; fault < times; fault++) expect(await codeOf(`${name}/exit`)).toBe('PLUGIN_CRASHED')
}

async function quarantine(name) {
  await host.deploy(name, SOURCE, ONE_PROCESS)
  await crash(name, 5)
  expect((await host.status(name)).state).toBe('quarantined')
}

test('five faults quarantine; a failed trial doubles the wait; a success lifts it', async () => {
  await quarantine('trial')
  const { status, headers, body } = await host.invoke('trial')
  expect([status, body.code, headers.get('retry-after')]).toEqual([503, 'PLUGIN_QUARANTINED', '1'])
  await expect.poll(() => host.events({ plugin: 'trial', type: 'quarantine' })).toHaveLength(1)

  await expect.poll(() => codeOf('trial/exit')).toBe('PLUGIN_CRASHED')
  expect((await host.invoke('trial')).headers.get('retry-after')).toBe('2')
  expect((await host.status('trial')).counters).toMatchObject({ starts: 6, kills: 6 })

  await expect.poll(() => codeOf('trial')).toBe('ok')
  expect((await host.status('trial')).state).toBe('running')
  await crash('trial', 1)
  expect(await codeOf('trial')).toBe('ok')
})

test('only one trial is let through at a time', async () => {
  await quarantine('single')
  const trial = expect.poll(() => codeOf('single/gate')).toBe('ok')
  async function callBesideTrial() {
    await expect.poll(() => host.logLines('single')).toHaveLength(1)
    expect(await codeOf('single')).toBe('PLUGIN_QUARANTINED')
    process.kill((await host.logLines('single'))[0].pid, 'SIGUSR2')
  }
  await Promise.all([trial, callBesideTrial()])
  expect(await codeOf('single')).toBe('ok')
})

test.each([
  ['upload', (name) => host.deploy(name, `${SOURCE}\n// fixed`, ONE_PROCESS)],
  ['start', (name) => host.api('POST', `/v1/plugins/${name}/start`)],
])('%s lifts it, and the count begins again', async (name, lift) => {
  await quarantine(name)
  await lift(name)
  expect((await host.status(name)).state).not.toBe('quarantined')
  await crash(name, 1)
  expect(await codeOf(name)).toBe('ok')
})

test('a success between faults resets the count, and a thrown error does not', async () => {
  await host.deploy('reset', SOURCE, ONE_PROCESS)
  await crash('reset', 4)
  expect(await codeOf('reset')).toBe('ok')
  await crash('reset', 4)
  expect(await codeOf('reset/throw')).toBe('PLUGIN_ERROR')
  await crash('reset', 1)
  expect(await codeOf('reset')).toBe('PLUGIN_QUARANTINED')
})

test('timeouts and operator kills do not count', async () => {
  await host.deploy('excused', SOURCE, { ...ONE_PROCESS, limits: { timeoutMs: 300 } })
  await crash('excused', 4)
  expect(await codeOf('excused/throw')).toBe('PLUGIN_ERROR')
  expect((await host.api('POST', '/v1/plugins/excused/kill')).body).toEqual({ killed: 1 })
  expect(await codeOf('excused/never')).toBe('PLUGIN_TIMEOUT')
  expect(await codeOf('excused')).toBe('ok')
})

test('a plugin with instances.min that exits after every start is quarantined', async () => {
  await host.deploy('flaky', `setTimeout(() => process.exit(1), 400)\n${SOURCE}`, { instances: { min: 1 } })
  await expect.poll(async () => (await host.status('flaky')).state).toBe('quarantined')
  expect(await host.status('flaky')).toMatchObject({ instances: [], counters: { starts: 5, kills: 5 } })
  expect(await codeOf('flaky')).toBe('PLUGIN_QUARANTINED')
})
