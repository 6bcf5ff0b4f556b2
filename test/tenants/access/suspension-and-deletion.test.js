import { rmSync } from 'node:fs'
import { request } from 'node:http'
import { describe, expect, test } from 'vitest'
import { startHost, tempDir } from '../../helpers/host.js'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'

const host = useOwnHost()
const SOURCE = `
export default async () => { console.log('counting'); return Response.json(await bulkhead.kv.increment('visits')) }
export const one = () => 1`

const codeOf = async (answer) => (await answer).body.code ?? (await answer).status
const suspend = (id, suspended) => host.api('PATCH', `/v1/tenants/${id}`, { suspended })

describe('suspension', () => {
  test('a suspended tenant runs nothing, its token only reads, and resuming loses nothing', async () => {
    const token = await addTenant(host, 'acme')
    await host.deploy('acme--app', SOURCE)
    await host.deploy('bystander', SOURCE)
    expect((await host.invoke('acme--app')).body).toBe(1)
    const acts = () =>
      Promise.all(
        [
          host.invoke('acme--app'),
          host.api('POST', '/v1/plugins/acme--app/call/one'),
          host.api('POST', '/v1/plugins/acme--app/call/one', {}, token),
          host.api('POST', '/v1/plugins/acme--app/start', {}, token),
          host.api('PUT', '/v1/plugins/acme--new', {}, token),
          host.upload('acme--app', SOURCE, undefined, '', token),
          host.api('POST', '/v1/eval', { source: 'export default () => 1' }, token),
        ].map(codeOf),
      )

    await suspend('acme', true)
    expect(await acts()).toEqual([...Array(3).fill('PLUGIN_STOPPED'), ...Array(4).fill('FORBIDDEN')])
    await expect
      .poll(async () => (await host.api('GET', '/v1/plugins/acme--app', undefined, token)).body)
      .toMatchObject({ state: 'stopped', suspended: true, instances: [] })
    expect((await host.api('GET', '/v1/whoami', undefined, token)).body.suspended).toBe(true)
    await host.api('POST', '/v1/plugins/acme--app/start')
    expect([await codeOf(host.invoke('acme--app')), await codeOf(host.invoke('bystander'))]).toEqual([
      'PLUGIN_STOPPED',
      200,
    ])

    await suspend('acme', false)
    expect(await acts()).toEqual([200, 200, 200, 200, 201, 200, 200])
    expect((await host.invoke('acme--app')).body).toBe(3)
  })

  test('it also stops a change whose body is still arriving', async () => {
    const token = await addTenant(host, 'slow')
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json', expect: '100-continue' }
    const put = request(`${host.adminUrl}/v1/plugins/slow--app`, { method: 'PUT', headers })
    const answered = new Promise((resolve) => put.on('response', resolve))
    await new Promise((resolve) => put.on('continue', resolve))
    await suspend('slow', true)
    put.end('{}')
    expect((await answered).resume().statusCode).toBe(403)
  })
})

describe('deletion', () => {
  test('it removes all that the tenant had, and a new tenant of that id inherits nothing', async () => {
    const token = await addTenant(host, 'gone', { trust: 'internet' })
    const neighbour = await addTenant(host, 'gone-not')
    for (const name of ['gone--app', 'gone-not--app']) await host.deploy(name, SOURCE)
    await host.invoke('gone--app')
    await host.api('PUT', '/v1/plugins/gone--kept', { trust: 'restricted', policy: { suspended: true } })
    await host.api('DELETE', '/v1/plugins/gone--kept')
    await host.api('POST', '/v1/eval', { source: 'export default () => process.exit(1)' }, token)
    const [{ pid }] = (await host.status('gone--app')).instances
    const stream = await fetch(`${host.adminUrl}/v1/events?follow=true`, {
      headers: { authorization: `Bearer ${token}` },
    })

    const answers = await Promise.all([1, 2].map(() => host.api('DELETE', '/v1/tenants/gone')))
    expect(answers.map(({ status }) => status)).toContain(204)
    await stream.text()
    expect(() => process.kill(pid, 0)).toThrow('ESRCH')
    expect(await codeOf(host.invoke('gone--app'))).toBe('NOT_FOUND')
    expect((await host.api('GET', '/v1/tokens?tenant=gone')).body.items).toEqual([])
    expect(
      (await host.events({ type: 'all' })).filter(
        ({ plugin, tenant }) => tenant === 'gone' || plugin.startsWith('gone--'),
      ),
    ).toEqual([])
    expect((await host.api('POST', '/v1/plugins/gone-not--app/call/one', {}, neighbour)).body.result).toBe(1)

    const successor = await addTenant(host, 'gone', { trust: 'internet' })
    expect(await codeOf(host.api('GET', '/v1/whoami', undefined, token))).toBe('UNAUTHORIZED')
    expect((await host.api('GET', '/v1/events?type=all', undefined, successor)).body.items).toEqual([])
    expect((await host.api('PUT', '/v1/plugins/gone--kept', {}, successor)).body).toMatchObject({
      trust: 'internet',
      policy: null,
    })
    await host.deploy('gone--app', SOURCE)
    expect(await host.logLines('gone--app')).toEqual([])
    expect((await host.invoke('gone--app')).body).toBe(1)
  })

  test('plugins that are being created meanwhile do not outlive it', async () => {
    const token = await addTenant(host, 'busy', { quotas: { plugins: 100 } })
    const create = (index) => host.api('PUT', `/v1/plugins/busy--p${index}`, {}, token)
    const creations = Array.from({ length: 40 }, (_, index) => create(index))
    await Promise.race(creations)
    expect((await host.api('DELETE', '/v1/tenants/busy')).status).toBe(204)
    await Promise.all(creations)
    const { items } = (await host.api('GET', '/v1/plugins')).body
    expect(items.filter(({ name }) => name.startsWith('busy--'))).toEqual([])
  })
})

test('tenants, their tokens and a suspension outlive a restart', async ({ onTestFinished }) => {
  const data = tempDir()
  onTestFinished(() => rmSync(data, { recursive: true }))
  const first = await startHost({ data, pool: 0 })
  const token = await addTenant(first, 'acme', { props: { id: 7 } })
  await first.deploy('acme--app', SOURCE, { instances: { min: 1 } })
  await first.api('PATCH', '/v1/tenants/acme', { suspended: true })
  const { used, ...before } = (await first.api('GET', '/v1/tenants/acme')).body
  await first.close()

  const second = await startHost({ data, pool: 0 })
  onTestFinished(second.close)
  expect((await second.api('GET', '/v1/tenants/acme')).body).toEqual({ ...before, used: { ...used, processes: 0 } })
  expect(await codeOf(second.invoke('acme--app'))).toBe('PLUGIN_STOPPED')
  expect((await second.api('GET', '/v1/whoami', undefined, token)).body).toMatchObject({
    tenant: 'acme',
    suspended: true,
  })
})
