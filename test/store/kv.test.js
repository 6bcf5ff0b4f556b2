import { expect, test, vi } from 'vitest'
import { createKvService } from '../../src/capabilities/kv/service.js'
import { MAX_QUEUED } from '../../src/store/kv/kv.js'
import { open } from './open.js'

const put = (key, more) => ({ op: 'put', key, value: '1', quotaBytes: 260, ...more })
const increment = { op: 'increment', key: 'n', by: 1, quotaBytes: 1000 }

async function openWith(...names) {
  const opened = await open()
  for (const name of names) await opened.store.plugins.change(name, () => ({ plugin: { name, versions: [] } }))
  const used = async () => Number((await opened.execute('select bytes from kv_usage'))[0].bytes)
  return { ...opened, kv: opened.store.kv, used }
}

test('the quota is exact, and expired rows make room or are swept', async () => {
  const { kv, used, count } = await openWith('a')
  const expired = (key) => expect.poll(() => kv.run('a', { op: 'get', key })).toEqual({})
  await kv.run('a', put('x'))
  await kv.run('a', put('y'))
  expect(await used()).toBe(260)
  expect(await kv.run('a', put('y', { value: '10' }))).toEqual({ refused: 'quota' })
  expect(await kv.run('a', put('y', { ttlMs: 1, quotaBytes: 0 }))).toEqual({})
  await expired('y')
  expect(await kv.run('a', put('z', { ttlMs: 1 }))).toEqual({})
  await expired('z')
  await kv.sweep()
  expect([await used(), await count('kv')]).toEqual([130, 1])
})

test('writes share transactions, in a bounded queue that holds up no other plugin', async () => {
  const { kv, store, database, databaseUrl } = await openWith('a', 'b')
  // Opens a connection for each plugin. On PostgreSQL the two then run side by side, not in strict turns.
  await Promise.all([store.ping(), store.ping()])
  const transaction = vi.spyOn(database, 'transaction')
  let done = 0
  const flood = Array.from({ length: MAX_QUEUED }, () => kv.run('a', increment).finally(() => done++))
  const refused = kv.run('a', increment)
  await kv.run('b', increment)
  expect(done).toBeLessThanOrEqual(databaseUrl ? MAX_QUEUED - 1 : 512)
  expect(await refused).toEqual({ refused: 'busy' })
  expect((await Promise.all(flood)).at(-1)).toEqual({ value: MAX_QUEUED })
  expect(transaction).toHaveBeenCalledTimes(MAX_QUEUED / 256 + 1)
})

test('deleting a plugin removes its rows, and a late write brings none back', async () => {
  const { kv, store, count } = await openWith('a')
  await kv.run('a', put('x'))
  await store.plugins.change('a', () => ({ plugin: null }))
  expect(await kv.run('a', put('x'))).toEqual({ refused: 'gone' })
  expect([await count('kv'), await count('kv_usage')]).toEqual([0, 0])
})

test('an outage is a coded error, and ends with its cause', async () => {
  const { kv, refuseWrites, allowWrites } = await openWith('a')
  const service = createKvService(kv, { error() {} })
  const ask = (more) => service({ op: 'increment', key: 'n', by: 1 }, { plugin: 'a', limits: { kvMb: 1 }, ...more })
  await refuseWrites()
  await expect(ask()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' })
  await allowWrites()
  await expect(ask({ deleted: true })).rejects.toMatchObject({ code: 'KV_UNAVAILABLE' })
  expect(await ask()).toBe(1)
})

test('first-chance exceptions do not push out ordinary ones', async () => {
  const { store, count } = await open()
  const record = (firstChance) =>
    store.events.record({ type: 'exception', plugin: 'a', version: null, message: '', firstChance })
  const { event } = record(false)
  await Promise.all(Array.from({ length: 1010 }, () => record(true).written))
  expect(await count('events')).toBe(1001)
  expect(await store.events.get(event.id)).toEqual(event)
})
