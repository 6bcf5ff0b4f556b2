import { expect, test } from 'vitest'
import { MB } from '../../../src/contract/names.js'
import { backUp } from '../../../src/store/backup/backup.js'
import { restore } from '../../../src/store/backup/restore.js'
import { MAX_KEPT_NAMES } from '../../../src/store/tenants/kept-settings.js'
import { MAX_TENANTS } from '../../../src/store/tenants/tenants.js'
import { newLocation, open, tempDir } from '../open.js'
import {
  blobFile,
  draft,
  putPlugin,
  putTenant,
  recordAll,
  removePlugin,
  removeTenant,
  tenant,
  token,
  upload,
} from '../samples.js'

const conflict = (text) => ({ code: 'CONFLICT', message: expect.stringMatching(text) })
const eventsOf = async (store, query) => (await store.events.list({ type: 'all', limit: 100, ...query })).items
const POLICY = { access: 'token' }

async function contextOf(store, name) {
  let seen
  await store.plugins.change(name, (_, context) => {
    seen = context
  })
  return seen
}

test('tenants share the revisions of plugins, and their ids are given only after a removal', async () => {
  const { store } = await open()
  const acme = await putTenant(store, 'acme', { props: { note: 'a\0"b' } })
  await putPlugin(store, 'hello')
  const beta = await putTenant(store, 'beta')
  expect(acme).toEqual({ ...tenant('acme', { props: { note: 'a\0"b' } }), revision: 1 })
  expect((await store.plugins.changesSince(0)).tenants).toEqual([acme, beta])
  expect(await store.plugins.changesSince(2)).toEqual({ revision: 3, changed: [], tenants: [beta] })
  expect(await store.tenants.change('beta', () => undefined)).toEqual(beta)
  const refusal = new TypeError('no')
  const refuse = () => {
    throw refusal
  }
  await expect(store.tenants.change('beta', refuse)).rejects.toBe(refusal)
  expect(await removeTenant(store, 'acme')).toBeUndefined()
  expect(await store.plugins.changesSince(3)).toEqual({ revision: 4, changed: [], tenants: [], tenantIds: ['beta'] })
  expect(await store.plugins.changesSince(9)).toMatchObject({ tenants: [beta], tenantIds: ['beta'] })
})

test('a name that is in use keeps a tenant from being created, and a similar one does not', async () => {
  const { store } = await open()
  for (const name of ['acme', 'acme-shop', 'acme-eu--shop', 'acmes--shop', 'beta--shop']) await putPlugin(store, name)
  await store.tokens.add(token('t1', { plugins: ['acme-x--y', 'gamma--a', 'gamma--b'] }), 10)
  await putTenant(store, 'acme')
  await expect(putTenant(store, 'beta')).rejects.toMatchObject(conflict(/"beta--shop".*\?adopt=true/))
  await expect(putTenant(store, 'gamma')).rejects.toMatchObject(conflict(/token t1 .*\?adopt=true/))
  await store.tokens.remove('t1')
  await putTenant(store, 'gamma')
  expect([...(await store.tenants.usage(['acme', 'beta', 'gamma']))]).toEqual([
    ['acme', { plugins: 0, runs: 0, bytes: 0 }],
    ['gamma', { plugins: 0, runs: 0, bytes: 0 }],
  ])
})

test('adoption takes over storage and events, even beyond the quotas', async () => {
  const { store } = await open()
  await upload(store, 'acme--shop', '1.0.0', blobFile(tempDir(), 'four'), blobFile(tempDir(), 'longer'))
  const put = { op: 'put', key: 'k', value: '1', quotaBytes: MB }
  await store.kv.run('acme--shop', put)
  const [event] = await recordAll(store, [draft({ plugin: 'acme--shop' }), draft({ plugin: 'acme--deleted' })])
  await putTenant(store, 'acme', { quotas: { plugins: 0, storageMb: 0 } }, { adopt: true })
  expect((await store.tenants.usage(['acme'])).get('acme')).toEqual({ plugins: 1, runs: 0, bytes: 6 + 130 })
  const adopted = { ...event, tenant: 'acme' }
  expect(await eventsOf(store, { tenant: 'acme' })).toEqual([adopted])
  expect(await store.events.get(event.id)).toEqual(adopted)
  expect((await store.events.lastKills(['acme--shop'])).get('acme--shop')).toEqual(adopted)
  expect(await store.kv.run('acme--shop', { ...put, key: 'another' })).toEqual({ refused: 'tenant-quota' })
})

test('removing a tenant removes all that is its own, and nothing of another', async () => {
  const { store, count } = await open()
  for (const id of ['acme', 'beta']) {
    await putTenant(store, id)
    await store.tokens.add(token(id, { tenant: id }), 10)
    await putPlugin(store, `${id}--shop`, { policy: POLICY })
    await recordAll(
      store,
      ['_eval', '_host', `${id}--shop`].map((plugin) => draft({ plugin, tenant: id, type: 'change' })),
    )
    await expect(removeTenant(store, id)).rejects.toMatchObject(conflict(`${id}--shop`))
    await removePlugin(store, `${id}--shop`)
  }
  const { revision } = await store.tokens.changesSince(0)
  await removeTenant(store, 'acme', [draft({ plugin: '_host', tenant: 'acme', type: 'change', message: 'removed' })])
  expect(await store.tokens.changesSince(revision)).toMatchObject({ added: [], removed: ['acme'] })
  expect(await eventsOf(store, { tenant: 'acme' })).toMatchObject([{ message: 'removed' }])
  expect(await eventsOf(store, { tenant: 'beta' })).toHaveLength(3)
  expect(await store.plugins.keptSettings('acme--shop')).toBeUndefined()
  expect(await Promise.all(['tenants', 'tenant_usage', 'kept_settings', 'tokens'].map(count))).toEqual([1, 1, 1, 1])
  await putTenant(store, 'acme')
  expect(await eventsOf(store, { tenant: 'acme' })).toEqual([])
})

test('held events go with their tenant, and only change events outlive their plugin', async () => {
  const { store, execute } = await open()
  for (const id of ['acme', 'beta']) await putTenant(store, id)
  await putPlugin(store, 'beta--shop')
  // Only inserts of events fail without this column.
  await execute('alter table events rename column reason to hidden')
  const drafts = [
    { plugin: '_eval', tenant: 'acme' },
    { plugin: 'beta--shop', tenant: 'beta' },
    { plugin: 'beta--shop', tenant: 'beta', type: 'change' },
  ]
  const [, , change] = await recordAll(store, drafts.map(draft))
  await removeTenant(store, 'acme')
  await removePlugin(store, 'beta--shop')
  await execute('alter table events rename column hidden to reason')
  expect(await eventsOf(store)).toEqual([change])
})

test('a policy and a lowered trust stay with the name until it is used again', async () => {
  const { store } = await open()
  const acme = await putTenant(store, 'acme')
  for (const name of ['acme--shop', 'plain']) {
    await putPlugin(store, name, { policy: POLICY, loweredTrust: 'restricted' })
    await removePlugin(store, name)
  }
  const kept = { policy: POLICY, loweredTrust: 'restricted' }
  expect(await contextOf(store, 'acme--shop')).toEqual({ tenant: acme, kept })
  expect(await contextOf(store, 'plain')).toEqual({ kept: { policy: POLICY } })
  await removePlugin(store, 'acme--shop')
  expect(await store.plugins.keptSettings('acme--shop')).toEqual(kept)
  await putPlugin(store, 'acme--shop')
  await removePlugin(store, 'acme--shop')
  expect(await store.plugins.keptSettings('acme--shop')).toBeUndefined()
})

test("kept names are bounded for each tenant, so one never forgets another's", async () => {
  const { store, execute, count } = await open()
  const keep = (name) => putPlugin(store, name, { policy: POLICY }).then(() => removePlugin(store, name))
  for (const id of ['acme', 'beta']) await putTenant(store, id)
  await keep('beta--shop')
  await execute(`insert into kept_settings
    with recursive n (i) as (select 1 union all select i + 1 from n where i < ${MAX_KEPT_NAMES})
    select 'acme--' || i, 'acme', 10 + i, '{}' from n`)
  await execute(`update counters set value = ${10 + MAX_KEPT_NAMES} where name = 'catalog'`)
  await keep('acme--last')
  const kept = ['beta--shop', 'acme--1', 'acme--2', 'acme--last'].map((name) => store.plugins.keptSettings(name))
  expect(await Promise.all(kept)).toEqual([{ policy: POLICY }, undefined, {}, { policy: POLICY }])
  expect(await count('kept_settings')).toBe(MAX_KEPT_NAMES + 1)
})

test('the number of tenants is bounded, and a removal makes room', async () => {
  const { store, execute } = await open()
  await execute(`update counters set value = ${MAX_TENANTS - 1} where name = 'tenant_count'`)
  await putTenant(store, 'acme')
  await expect(putTenant(store, 'beta')).rejects.toMatchObject(conflict('100000 tenants'))
  await putTenant(store, 'acme', { suspended: true })
  await removeTenant(store, 'acme')
  expect((await putTenant(store, 'beta')).id).toBe('beta')
})

test('a backup has tenants, their usage, their tokens and kept names', async () => {
  const source = await open()
  await putTenant(source.store, 'acme')
  await upload(source.store, 'acme--shop', '1.0.0', blobFile(tempDir(), 'bundle'))
  await putPlugin(source.store, 'acme--old', { policy: POLICY }, [
    draft({ plugin: 'acme--old', tenant: 'acme', type: 'change' }),
  ])
  await removePlugin(source.store, 'acme--old')
  for (const each of [token('a', { tenant: 'acme' }), token('b', { plugins: ['beta--x'] }), token('c')]) {
    await source.store.tokens.add(each, 10)
  }
  await source.store.tokens.remove('c')
  const file = `${tempDir()}/backup`
  await backUp(source, file)
  const location = await newLocation()
  await restore(location, file)
  const target = await open(location.dataDir, location.databaseUrl)
  const contents = async ({ store }) => [
    await store.plugins.changesSince(0),
    await store.tokens.changesSince(1),
    await store.tenants.usage(['acme']),
    await store.plugins.keptSettings('acme--old'),
    await eventsOf(store, { tenant: 'acme' }),
  ]
  expect(await contents(target)).toEqual(await contents(source))
  await expect(putTenant(target.store, 'beta')).rejects.toMatchObject(conflict('token b'))
})
