import { once } from 'node:events'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { open } from '../../gateway/wire.js'
import { ONE_PROCESS, TOKEN } from '../../helpers/host.js'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'
import { patch, problem, serve } from './harness.js'

const APP = `
export const pid = () => process.pid
export const get = (url) => fetch(url).then((response) => response.text(), (error) => error.cause.code)
export const put = () => bulkhead.kv.put('key', 'value').then(() => 'stored', (error) => error.code)
export class Box { pid() { return process.pid } }
export default async (request) => {
  const hold = new URL(request.url).searchParams.get('hold')
  if (hold) fetch(hold).catch(() => {})
  await request.text()
  return Response.json({ authorization: request.headers.get('authorization') })
}`

const host = useOwnHost()
const call = async (plugin, name, ...args) =>
  (await host.api('POST', `/v1/plugins/${plugin}/call/${name}`, { args })).body.result
const setPolicy = (tenant, policy) => patch(host, `tenants/${tenant}`, { policy })
const states = async (name) => (await host.status(name)).instances.map(({ state }) => state)

beforeAll(async () => {
  await addTenant(host, 'acme', { trust: 'intranet' })
  const files = { 'index.mjs': APP, 'public/a.txt': 'file' }
  await host.deploy('acme--app', files, { ...ONE_PROCESS, static: 'public', permissions: { net: ['127.0.0.1'] } })
})

test('a change that alters nothing for a version replaces no process', async () => {
  const pid = await call('acme--app', 'pid')
  await patch(host, 'tenants/acme', { props: { plan: 'gold' }, quotas: { plugins: 30 }, trust: 'full' })
  await setPolicy('acme', {
    ceilings: { memoryMb: 256, connections: 256 },
    net: ['*'],
    packages: ['a'],
    functions: ['f'],
  })
  await patch(host, 'plugins/acme--app', { policy: { requiredHooks: ['pid'], net: ['127.0.0.1', 'a.test'] } })
  expect(await call('acme--app', 'pid')).toBe(pid)
})

test('a ceiling replaces the processes, ends their objects, and changes nothing that is stored', async () => {
  const stored = await host.api('GET', '/v1/plugins/acme--app/versions')
  const { id } = (await host.api('POST', '/v1/plugins/acme--app/objects', { class: 'Box' })).body
  const useBox = () => host.api('POST', `/v1/objects/${id}/call/pid`, {})
  const pid = (await useBox()).body.result
  await setPolicy('acme', { ceilings: { kvMb: 0, bodyMb: 0 } })
  expect((await useBox()).status).toBe(410)
  expect(await call('acme--app', 'put')).toBe('KV_QUOTA_EXCEEDED')
  expect(await call('acme--app', 'pid')).not.toBe(pid)
  expect(await host.invoke('acme--app', { method: 'POST', body: 'x' })).toMatchObject(problem(413, 'TOO_LARGE'))
  expect((await host.api('GET', '/v1/plugins/acme--app/versions')).body).toEqual(stored.body)

  await setPolicy('acme', { ceilings: {} })
  expect(await call('acme--app', 'put')).toBe('stored')
  expect((await host.invoke('acme--app', { method: 'POST', body: 'x' })).status).toBe(200)
})

test("net is cut to what both the tenant's policy and the plugin's allow", async () => {
  const servers = await Promise.all([1, 2, 3].map(() => serve((_, response) => response.end('reached'))))
  const [a, b, c] = servers.map(({ entry }) => entry)
  const reach = () => Promise.all(servers.map(({ url }) => call('acme--app', 'get', url)))
  expect(await reach()).toEqual(['reached', 'reached', 'reached'])
  await setPolicy('acme', { net: [a, b] })
  await patch(host, 'plugins/acme--app', { policy: { net: [b, c] } })
  expect(await reach()).toEqual(['EACCES', 'reached', 'EACCES'])
})

test('access "token" covers requests, static files and the try route, and hides the token', async () => {
  await setPolicy('acme', { access: 'token' })
  const headers = { authorization: `Bearer ${TOKEN}` }
  for (const path of ['acme--app/', 'acme--app/a.txt']) expect((await host.invoke(path)).status).toBe(401)
  expect((await host.invoke('acme--app/', { headers })).body).toEqual({ authorization: null })
  expect((await host.invoke('acme--app/a.txt', { headers })).headers.get('cache-control')).toBe('private, no-cache')
  const tried = await host.api('POST', '/v1/plugins/acme--app/try', {})
  expect(tried.body).toMatchObject({ status: 200, body: '{"authorization":null}' })
  await setPolicy('acme', { access: null })
  expect((await host.invoke('acme--app/a.txt')).body).toBe('file')
})

test("a request that the policy refuses uses up none of a canary's share", async () => {
  for (const version of ['1.0.0', '2.0.0']) {
    await host.deploy('acme--site', { 'public/a.txt': version }, { version, static: 'public' })
  }
  await host.api('PUT', '/v1/plugins/acme--site/aliases/live', {
    version: '1.0.0',
    canary: { version: '2.0.0', percent: 50 },
  })
  await patch(host, 'plugins/acme--site', { policy: { access: 'token' } })
  const served = []
  for (let round = 0; round < 4; round++) {
    expect((await host.invoke('acme--site/a.txt')).status).toBe(401)
    served.push((await host.invoke('acme--site/a.txt', { headers: { authorization: `Bearer ${TOKEN}` } })).body)
  }
  expect(served.sort()).toEqual(['1.0.0', '1.0.0', '2.0.0', '2.0.0'])
})

test('adoption lowers instances.min, a suspension unloads, and its end brings the processes back', async () => {
  await host.deploy('late--warm', APP, { instances: { min: 2 } })
  await expect.poll(() => states('late--warm')).toEqual(['ready', 'ready'])
  const before = (await host.status('late--warm')).instances.map(({ pid }) => pid)
  await host.api('PUT', '/v1/tenants/late?adopt=true', { policy: { ceilings: { max: 1 } } })
  await expect.poll(() => states('late--warm')).toEqual(['ready'])
  expect(before).not.toContain(await call('late--warm', 'pid'))

  await patch(host, 'tenants/late', { suspended: true })
  await expect.poll(() => states('late--warm')).toEqual([])
  await patch(host, 'plugins/late--warm', { policy: { suspended: true } })
  await patch(host, 'tenants/late', { suspended: false })
  expect(await host.status('late--warm')).toMatchObject({ state: 'stopped', instances: [] })
  await patch(host, 'plugins/late--warm', { policy: null })
  await expect.poll(() => states('late--warm')).toEqual(['ready'])
})

test('a request whose body trickles in cannot keep a connection that the policy has withdrawn', async () => {
  const { server, entry, url } = await serve(() => {})
  await setPolicy('acme', { net: [entry] })
  await host.deploy('acme--slow', APP, { limits: { timeoutMs: 2000 }, permissions: { net: [entry] } })
  const { outgoing, response } = open(host.gatewayUrl, `/p/acme--slow/?hold=${url}`, { method: 'POST' })
  const trickle = setInterval(() => outgoing.write('x'), 100)
  onTestFinished(() => clearInterval(trickle) ?? outgoing.destroy())
  const [held] = await once(server, 'request')
  const closed = new Promise((resolve) => held.socket.once('close', resolve))
  await setPolicy('acme', { net: [] })
  await closed
  expect((await response).headers['bulkhead-error']).toBe('PLUGIN_INTERRUPTED')
})
