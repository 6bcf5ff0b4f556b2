import { expect, test, vi } from 'vitest'
import { createKvService } from '../../../src/capabilities/kv/service.js'
import { MB } from '../../../src/contract/names.js'
import { MAX_VALUE_BYTES } from '../../../src/store/kv/operations.js'
import { open, tempDir } from '../open.js'
import { blobFile, draft, putPlugin, putTenant, removePlugin, upload } from '../samples.js'

const exceeded = (text) => ({ status: 403, code: 'QUOTA_EXCEEDED', message: expect.stringMatching(text) })
const usageOf = async (store) => (await store.tenants.usage(['acme'])).get('acme')
const allow = (store, bytes, plugins = 20) => putTenant(store, 'acme', { quotas: { plugins, storageMb: bytes / MB } })
const bundle = (size, fill = 'x') => blobFile(tempDir(), fill.repeat(size))
/** With a key of one letter, it is charged 130 bytes. */
const put = (key, more) => ({ op: 'put', key, value: '1', quotaBytes: 64 * MB, ...more })
const times = (length, make) => Array.from({ length }, (_, index) => make(index))

test('two nodes together create no more plugins than the quota', async () => {
  const { store, openPeer, count } = await open()
  const stores = [store, await openPeer()]
  await allow(store, MB, 5)
  const create = (index) => putPlugin(stores[index % 2], `acme--p${index}`, {}, [draft({ type: 'deploy' })])
  const results = await Promise.allSettled(times(16, create))
  const refusals = results.flatMap(({ reason }) => reason ?? [])
  expect(refusals).toMatchObject(times(11, () => exceeded(/it has 5, and quotas.plugins is 5\. Delete/)))
  expect([await count('plugins'), await count('events')]).toEqual([5, 5])
  await removePlugin(store, results.find(({ value }) => value).value.name)
  await putPlugin(store, 'acme--again')
  expect(await usageOf(store)).toEqual({ plugins: 5, runs: 0, bytes: 0 })
})

test('a version is charged the larger of its two files, to the byte', async () => {
  const { store, count } = await open()
  await allow(store, 1000)
  await upload(store, 'acme--a', '1.0.0', bundle(600), bundle(10))
  await expect(upload(store, 'acme--b', '1.0.0', bundle(5), bundle(401))).rejects.toMatchObject(
    exceeded(/quotas.storageMb is .* Delete old versions/),
  )
  expect([await count('plugins'), await count('blob_chunks')]).toEqual([1, 2])
  await upload(store, 'acme--b', '1.0.0', bundle(5), bundle(400))
  expect(await usageOf(store)).toEqual({ plugins: 2, runs: 0, bytes: 1000 })
})

test('over a lowered quota, all works that adds nothing', async () => {
  const { store } = await open()
  await allow(store, MB)
  for (const number of ['1.0.0', '2.0.0']) await upload(store, 'acme--a', number, bundle(100))
  for (const key of ['x', 'y']) await store.kv.run('acme--a', put(key, { value: '100' }))
  await allow(store, 0, 0)
  await store.plugins.change('acme--a', (current) => ({ plugin: { ...current, stopped: true } }))
  await store.plugins.change('acme--a', (current) => {
    current.versions.shift()
    return { plugin: current }
  })
  expect(await store.kv.run('acme--a', put('x'))).toEqual({})
  expect(await store.kv.run('acme--a', { op: 'delete', key: 'y' })).toEqual({ value: true })
  expect(await store.kv.run('acme--a', put('x', { value: '10' }))).toEqual({ refused: 'tenant-quota' })
  expect(await usageOf(store)).toEqual({ plugins: 1, runs: 0, bytes: 230 })
  await removePlugin(store, 'acme--a')
  expect(await usageOf(store)).toEqual({ plugins: 0, runs: 0, bytes: 0 })
})

test('a tenant that is being deleted takes no plugin and no version', async () => {
  const { store } = await open()
  await allow(store, MB)
  await upload(store, 'acme--a', '1.0.0', bundle(1))
  await putTenant(store, 'acme', { deleting: true })
  await expect(putPlugin(store, 'acme--b')).rejects.toMatchObject({ code: 'CONFLICT' })
  await expect(upload(store, 'acme--a', '2.0.0', bundle(1))).rejects.toMatchObject({ code: 'CONFLICT' })
  await store.plugins.change('acme--a', (current) => ({ plugin: { ...current, stopped: true } }))
  await removePlugin(store, 'acme--a')
  expect(await usageOf(store)).toEqual({ plugins: 0, runs: 0, bytes: 0 })
})

test("a plugin is told of its tenant's quota, and expired keys make room in it", async () => {
  const { store } = await open()
  await allow(store, 260)
  for (const name of ['acme--a', 'acme--b']) await putPlugin(store, name)
  const context = { plugin: 'acme--b', tenant: 'acme', limits: { kvMb: 1 } }
  const increment = (key) => createKvService(store.kv, {})({ op: 'increment', key, by: 1 }, context)
  const expire = async (plugin, key) => {
    await store.kv.run(plugin, put(key, { ttlMs: 1 }))
    await expect.poll(() => store.kv.run(plugin, { op: 'get', key })).toEqual({})
  }
  await store.kv.run('acme--a', put('x'))
  await expire('acme--b', 'x')
  expect(await increment('y')).toBe(1)
  await expect(increment('z')).rejects.toMatchObject({
    code: 'KV_QUOTA_EXCEEDED',
    message: expect.stringContaining('quotas.storageMb'),
  })
  await expire('acme--a', 'x')
  await store.kv.sweep()
  expect(await increment('z')).toBe(1)
})

test('writes of several plugins on two nodes fill the quota exactly', async () => {
  const { store, openPeer, count } = await open()
  const stores = [store, await openPeer()]
  await allow(store, 30 * 130)
  const names = times(4, (index) => `acme--p${index}`)
  for (const name of names) await putPlugin(store, name)
  const fill = async (node, name, keys) => {
    for (const key of keys) await node.kv.run(name, put(key))
  }
  await Promise.all(names.flatMap((name) => [fill(stores[0], name, 'abcdef'), fill(stores[1], name, 'ghijkl')]))
  expect([await count('kv'), (await usageOf(store)).bytes]).toEqual([30, 30 * 130])
})

test('the sum stays true while two nodes write, upload, delete, sweep and adopt at once', async () => {
  const { store, openPeer, execute } = await open()
  const stores = [store, await openPeer()]
  const names = times(3, (index) => `acme--p${index}`)
  for (const name of names) await putPlugin(store, name)
  const settings = { quotas: { storageMb: 4000 / MB } }
  const file = bundle(300)
  const unlessFull = (error) => expect(error).toMatchObject({ code: 'QUOTA_EXCEEDED' })
  const repeat = async (rounds, step) => {
    for (let round = 0; round < rounds; round++) await step(round)
  }
  const write = (round) =>
    round % 4 === 3 ? { op: 'delete', key: `${round - 1}` } : put(`${round}`, { ttlMs: round % 4 ? undefined : 1 })
  await Promise.all(
    stores.flatMap((node, side) => [
      ...names.map((name) => repeat(24, (round) => node.kv.run(name, write(round)))),
      repeat(6, (round) => upload(node, names[round % 3], `${side}.${round}.0`, file).catch(unlessFull)),
      repeat(4, () => removePlugin(node, names[side]).then(() => putPlugin(node, names[side]))),
      repeat(4, () => node.kv.sweep().then(() => putTenant(node, 'acme', settings, { adopt: true }))),
    ]),
  )
  const [{ kv, versions, plugins }] = await execute(`select (select coalesce(sum(size), 0) from kv) as kv,
    (select count(*) from versions) as versions, (select count(*) from plugins) as plugins`)
  expect(await usageOf(store)).toEqual({
    plugins: Number(plugins),
    runs: 0,
    bytes: Number(kv) + 300 * Number(versions),
  })
})

test("a tenant's plugins share one turn at kv", async () => {
  const { store, database } = await open()
  await allow(store, MB)
  const names = times(12, (index) => `acme--p${index}`)
  for (const name of [...names, 'plain']) await putPlugin(store, name)
  const transaction = vi.spyOn(database, 'transaction')
  const flood = names.map((name) => store.kv.run(name, put('x'), 'acme'))
  const other = store.kv.run('plain', put('x'))
  const [, second] = await vi.waitUntil(() => transaction.mock.results.length > 1 && transaction.mock.results)
  // The store hands on the very object that the transaction gave.
  expect((await second.value)[0]).toBe(await other)
  expect(await Promise.all(flood)).toEqual(names.map(() => ({})))
})

test("a tenant's plugins share one bound on waiting bytes", async () => {
  const { store } = await open()
  // No plugin exists, so that what is let in is answered without a write.
  const large = put('x', { value: '1'.repeat(MAX_VALUE_BYTES - 129) })
  const flood = times(1100, (index) => store.kv.run(`acme--p${index % 20}`, large, 'acme'))
  const others = times(8, () => store.kv.run('beta--shop', large, 'beta'))
  const admitted = async (runs) => (await Promise.all(runs)).filter(({ refused }) => refused !== 'busy').length
  expect([await admitted(flood), await admitted(others)]).toEqual([256, 8])
  expect(await admitted([store.kv.run('acme--p0', large, 'acme')])).toBe(1)
})
