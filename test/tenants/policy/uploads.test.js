import { once } from 'node:events'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { tgzOf } from '../../helpers/archives.js'
import { TOKEN, tempDir } from '../../helpers/host.js'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'
import { patch, problem, serve } from './harness.js'

const APP = "export default () => new Response('ok')"
const HOOKED = 'export const onOrder = () => 1'
const plugins = tempDir()
afterAll(() => rmSync(plugins, { recursive: true, force: true }))
const host = useOwnHost({ plugins })
const isStored = async (name) => (await host.api('GET', `/v1/plugins/${name}`)).status !== 404
let token

beforeAll(async () => {
  const policy = { ceilings: { memoryMb: 128, max: 2 }, net: ['*.example.com:443'] }
  token = await addTenant(host, 'acme', { trust: 'internet', policy })
})

test('a written value above a ceiling is refused by every way in, whoever uploads', async () => {
  const manifest = { limits: { memoryMb: 256 } }
  const detail = /limits.memoryMb is 256.*128.*policy.ceilings.memoryMb/
  const refusal = problem(422, 'INVALID_MANIFEST', detail)
  expect(await host.upload('acme--big', APP, manifest, '', token)).toMatchObject(refusal)
  const body = tgzOf({ 'index.mjs': APP, 'package.json': JSON.stringify({ bulkhead: manifest }) })
  const init = { method: 'POST', headers: { authorization: `Bearer ${TOKEN}` }, body }
  expect(await (await fetch(`${host.adminUrl}/v1/plugins/acme--big/versions`, init)).json()).toMatchObject(refusal.body)
  writeFileSync(join(plugins, 'acme--big.tgz'), body)
  await expect
    .poll(() => host.events({ plugin: 'acme--big', type: 'deploy' }), { interval: 200 })
    .toMatchObject([{ failed: true, message: expect.stringMatching(detail) }])
  expect(await isStored('acme--big')).toBe(false)
})

test('a default above a ceiling is accepted, and keeps its digest', async () => {
  const { digest, manifest } = await host.deploy('plain', APP)
  expect(await host.deploy('acme--plain', APP, undefined, '', token)).toMatchObject({ digest, manifest })
  expect(manifest).toMatchObject({ limits: { memoryMb: 256 }, instances: { max: 4 } })
})

test('net beyond the list is refused, also for a version that is stored', async () => {
  const upload = (entry) => host.upload('acme--net', APP, { permissions: { net: [entry] } }, '', token)
  for (const entry of ['*', 'api.example.com', 'example.com:443']) {
    const { status, body } = await upload(entry)
    expect([status, body.code]).toEqual([403, 'PERMISSION_NOT_GRANTED'])
    expect(body.detail).toContain(`"${entry}", which goes beyond policy.net`)
  }
  expect(await upload('API.example.com:443')).toMatchObject({ status: 201 })
  await patch(host, 'plugins/acme--net', { policy: { net: [] } })
  expect(await upload('API.example.com:443')).toMatchObject(problem(403, 'PERMISSION_NOT_GRANTED', 'policy.net'))
})

test("the trial load runs under the policy, which a plugin's name keeps after its deletion", async () => {
  await host.api('PUT', '/v1/plugins/acme--kept', { trust: 'restricted', policy: { ceilings: { kvMb: 0 } } })
  await host.api('DELETE', '/v1/plugins/acme--kept', undefined, token)
  const storing = `await bulkhead.kv.put('key', 1)\n${APP}`
  const upload = (name, manifest) => host.upload(name, storing, manifest, '', token)
  expect(await upload('acme--kept')).toMatchObject(problem(422, 'LOAD_FAILED', 'limits.kvMb is 0'))
  const online = { permissions: { net: ['api.example.com:443'] } }
  const remedy = /"restricted" does not grant.*Ask the operator/
  expect(await upload('acme--kept', online)).toMatchObject(problem(403, 'PERMISSION_NOT_GRANTED', remedy))
  expect((await upload('acme--free', online)).status).toBe(201)
})

test('advice to raise the trust level sends a tenant to the operator', async () => {
  expect(await host.upload('acme--trusting', APP, { trust: 'full' }, '', token)).toMatchObject(
    problem(422, 'INVALID_MANIFEST', /ask the operator for it\.$/),
  )
})

test('a tenant may upload to a plugin that alone is suspended, and is told that it will not run', async () => {
  await patch(host, 'plugins/acme--plain', { policy: { suspended: true } })
  const upload = () => host.deploy('acme--plain', APP, undefined, '', token)
  expect((await upload()).warnings).toMatchObject([{ code: 'PLUGIN_SUSPENDED' }])
  await patch(host, 'plugins/acme--plain', { policy: null })
  expect((await upload()).warnings).toEqual([])
})

test("an upload's events name its token", async () => {
  const { id } = (await host.api('GET', '/v1/whoami', undefined, token)).body
  await host.deploy('acme--plain', APP, undefined, '?trust=restricted')
  const events = await host.events({ plugin: 'acme--plain', type: 'all' })
  expect(events[0]).toMatchObject({ type: 'change', what: 'trust', actor: 'admin' })
  expect(events.at(-1)).toMatchObject({ type: 'deploy', actor: id, tenant: 'acme' })
})

test('a plugin over the quota is refused before it is built, and a new version is not', async () => {
  const own = await addTenant(host, 'small', { quotas: { plugins: 1 } })
  await host.api('PUT', '/v1/plugins/small--one', {}, own)
  const broken = { 'bulkhead.json': '{' }
  const upload = (name) => host.upload(name, broken, undefined, '', own)
  expect(await upload('small--two')).toMatchObject(problem(403, 'QUOTA_EXCEEDED', 'quotas.plugins'))
  expect(await upload('small--one')).toMatchObject(problem(422, 'INVALID_MANIFEST'))
})

test('live moves only to a version that exports the required hooks', async () => {
  const refusal = problem(422, 'CONTRACT_NOT_MET', /"onOrder".*policy.requiredHooks/)
  const upload = (source, version, query) => host.upload('acme--shop', source, { version }, query, token)
  const alias = (name, body) => host.api('PUT', `/v1/plugins/acme--shop/aliases/${name}`, body, token)
  await upload(APP, '1.0.0')
  await patch(host, 'plugins/acme--shop', { policy: { requiredHooks: ['onOrder'] } })
  expect(await upload(APP, '1.0.0')).toMatchObject(refusal)
  expect(await upload(`export class onOrder {}\n${APP}`, '1.1.0', '?activate=false')).toMatchObject(refusal)
  expect((await upload(HOOKED, '2.0.0', '?activate=false')).status).toBe(201)
  expect((await host.api('GET', '/v1/plugins/acme--shop/versions')).body.items).toHaveLength(2)

  expect((await alias('live', { version: '1.0.0', canary: { version: '2.0.0', percent: 10 } })).status).toBe(200)
  expect((await alias('live', { version: '2.0.0' })).status).toBe(200)
  expect(await alias('live', { version: '1.0.0' })).toMatchObject(refusal)
  expect(await alias('live', { version: '2.0.0', canary: { version: '1.0.0', percent: 1 } })).toMatchObject(refusal)
  expect(await host.api('POST', '/v1/plugins/acme--shop/rollback', undefined, token)).toMatchObject(refusal)
  expect((await alias('old', { version: '1.0.0' })).status).toBe(200)
  await patch(host, 'plugins/acme--shop', { policy: null })
  expect((await host.api('POST', '/v1/plugins/acme--shop/rollback', undefined, token)).status).toBe(200)
})

describe('an upload in its trial load', () => {
  let count = 0
  const change = (body) => (id) => patch(host, `tenants/${id}`, body)
  const remove = (id) => host.api('DELETE', `/v1/tenants/${id}`)
  const remake = (id) => remove(id).then(() => addTenant(host, id, { trust: 'intranet' }))

  test.each([
    ['a lower ceiling', 'tenant', change({ policy: { ceilings: { kvMb: 1 } } }), 422, 'policy.ceilings.kvMb'],
    ['a narrower net', 'tenant', change({ policy: { net: [] } }), 403, 'policy.net'],
    ['a new hook', 'tenant', change({ policy: { requiredHooks: ['onOrder'] } }), 422, 'policy.requiredHooks'],
    ['a suspension', 'tenant', change({ suspended: true }), 403, 'suspended'],
    ['a suspension', 'operator', change({ suspended: true }), 201, undefined],
    ['a deletion', 'operator', remove, 409, 'deleted'],
    ['a new tenant of the same id', 'operator', remake, 409, 'deleted'],
    ['a new tenant of the same id', 'tenant', remake, 401, 'revoked'],
  ])('meets %s, sent by the %s', async (_, sender, interfere, status, detail) => {
    const id = `t${++count}`
    const own = await addTenant(host, id, { trust: 'intranet' })
    const { server, entry, url } = await serve(() => {})
    const manifest = { limits: { kvMb: 2, startMs: 60_000 }, permissions: { net: [entry] } }
    const source = `await fetch('${url}')\n${APP}`
    const uploading = host.upload(`${id}--app`, source, manifest, '', sender === 'tenant' ? own : TOKEN)
    const [, response] = await once(server, 'request')
    await interfere(id)
    response.end()
    expect(await uploading).toMatchObject({ status, body: detail ? { detail: expect.stringContaining(detail) } : {} })
    expect(await isStored(`${id}--app`)).toBe(status === 201)
  })
})
