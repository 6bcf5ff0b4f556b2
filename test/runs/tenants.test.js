import { expect, test } from 'vitest'
import { addTenant } from '../helpers/tenants.js'
import { useOwnHost } from '../helpers/use-host.js'
import { finished, holding, LATER, release, SOURCE, startsOf } from './harness.js'

const host = useOwnHost({ maxProcesses: 8 })
const post = (plugin, body, token) => host.api('POST', `/v1/plugins/${plugin}/runs`, body, token)

test('quotas.runs bounds the unfinished runs of all its plugins, and a cancel makes room', async () => {
  const token = await addTenant(host, 'few', { quotas: { runs: 2 } })
  for (const name of ['few--a', 'few--b']) await host.deploy(name, SOURCE)
  const request = { export: 'pid', at: LATER }
  const first = await post('few--a', { ...request, key: 'first' }, token)
  await post('few--b', request, token)
  const refused = await post('few--a', request, token)
  expect(refused.body).toMatchObject({ code: 'QUOTA_EXCEEDED', detail: expect.stringContaining('quotas.runs') })
  expect((await post('few--a', { ...request, key: 'first' }, token)).status).toBe(200)
  expect((await host.client.tenant('few')).used.runs).toBe(2)
  await host.client.cancelRun(first.body.id)
  expect((await post('few--a', request, token)).status).toBe(202)
  await expect(host.client.retryRun(first.body.id)).rejects.toMatchObject({ code: 'QUOTA_EXCEEDED' })
})

test("runs leave the last of a tenant's processes to its requests", async () => {
  await addTenant(host, 'two', { quotas: { processes: 2 } })
  await host.deploy('two--jobs', SOURCE)
  await holding(host, 'two--jobs', 'a')
  const { id } = await host.client.queueRun('two--jobs', 'hold', ['b'])
  expect((await host.invoke('two--jobs')).status).toBe(200)
  expect(await startsOf(host, 'two--jobs', 'b')).toBe(0)
  for (const key of ['a', 'b']) await release(host, 'two--jobs', key)
  expect(await host.client.waitForRun(id)).toMatchObject({ result: 'b', attempts: [{}] })
})

test('instances.min does not keep a run waiting, and both leave a place for the requests of another plugin', async () => {
  await addTenant(host, 'warm', { quotas: { processes: 2 } })
  await host.deploy('warm--other', SOURCE)
  await host.deploy('warm--jobs', SOURCE, { instances: { min: 1 } })
  const processes = async () => (await host.status('warm--jobs')).instances
  await expect.poll(processes).toMatchObject([{ state: 'ready' }])
  const id = await holding(host, 'warm--jobs', 'a')
  expect((await host.invoke('warm--other')).status).toBe(200)
  await release(host, 'warm--jobs', 'a')
  expect((await host.client.waitForRun(id)).result).toBe('a')
  await expect.poll(processes).toMatchObject([{ state: 'ready' }])
  await host.client.removeTenant('warm')
})

test('with one process, a run says what it waits for, and starts once there are two', async () => {
  await addTenant(host, 'one', { quotas: { processes: 1 } })
  await host.deploy('one--jobs', SOURCE)
  const { id, waitingFor } = await host.client.queueRun('one--jobs', 'pid')
  expect(waitingFor).toContain('quotas.processes is 1')
  await host.api('PATCH', '/v1/tenants/one', { quotas: { processes: 2 } })
  expect((await host.client.waitForRun(id)).state).toBe('succeeded')
})

test("a tenant's backlog of long runs keeps no other tenant's from starting, and both count in usage", async () => {
  for (const id of ['busy', 'calm']) {
    await addTenant(host, id)
    await host.deploy(`${id}--jobs`, SOURCE)
  }
  const backlog = await Promise.all(Array.from({ length: 6 }, () => host.client.queueRun('busy--jobs', 'hold', ['a'])))
  await expect.poll(() => startsOf(host, 'busy--jobs', 'a')).toBe(2)
  expect((await finished(host, 'calm--jobs', 'pid')).state).toBe('succeeded')
  await finished(host, 'calm--jobs', 'exit')
  expect(await startsOf(host, 'busy--jobs', 'a')).toBe(2)
  await release(host, 'busy--jobs', 'a')
  await Promise.all(backlog.map(({ id }) => host.client.waitForRun(id)))
  const usage = async (tenant) => (await host.client.usage({ tenant })).total
  await expect.poll(() => usage('calm')).toMatchObject({ requests: 2, errors: 1, kills: 1 })
  await expect.poll(() => usage('busy')).toMatchObject({ requests: 6, errors: 0 })
  expect((await usage('busy')).cpuMs).toBeGreaterThan(0)
})

test('a suspended tenant queues nothing, and what it has queued waits', async () => {
  await addTenant(host, 'late')
  await host.deploy('late--jobs', SOURCE, { schedules: [{ cron: '0 0 29 2 *', export: 'pid' }] })
  const { id } = await host.client.queueRun('late--jobs', 'pid', [], { at: LATER })
  await host.api('PATCH', '/v1/tenants/late', { suspended: true })
  expect((await post('late--jobs', { export: 'pid' })).body.code).toBe('PLUGIN_STOPPED')
  expect((await host.client.run(id)).waitingFor).toBe('The plugin is suspended.')
  expect((await host.status('late--jobs')).schedules[0].nextAt).toBeNull()
  await host.api('PATCH', '/v1/tenants/late', { suspended: false })
  expect((await host.status('late--jobs')).schedules[0].nextAt).toMatch(/-02-29T00:00/)
  await host.client.removeTenant('late')
  await expect(host.client.run(id)).rejects.toMatchObject({ status: 404 })
})

test("a policy's ceiling bounds runMs, even where the manifest has none", async () => {
  await addTenant(host, 'brief', { policy: { ceilings: { runMs: 300 } } })
  expect((await host.upload('brief--jobs', SOURCE, { limits: { runMs: 301 } })).status).toBe(422)
  await host.deploy('brief--jobs', SOURCE)
  expect((await finished(host, 'brief--jobs', 'hang')).error.message).toContain('limits.runMs is 300')
})
