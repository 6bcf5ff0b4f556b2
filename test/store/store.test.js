import { expect, test } from 'vitest'
import { MAX_WAITING } from '../../src/store/database.js'
import { migrate } from '../../src/store/migrations.js'
import { FORMAT_VERSION } from '../../src/store/store.js'
import { open, tempDir } from './open.js'
import { blobFile, plugin } from './samples.js'

const UNAVAILABLE = { status: 503, code: 'STORE_UNAVAILABLE' }

test('a setting keeps its first value', async () => {
  const { store, reopen } = await open()
  const [first, second] = await Promise.all([store.claimSetting('key', 'a'), store.claimSetting('key', 'b')])
  expect(second).toBe(first)
  expect(await store.claimSetting('other', 'c')).toBe('c')
  expect(await (await reopen()).store.claimSetting('key', 'd')).toBe(first)
})

test('writes fail with the cause, and work again once it is gone', async () => {
  const { store, refuseWrites, allowWrites } = await open()
  const writes = [
    () => store.claimSetting('key', 'value'),
    () => store.plugins.change('a', () => ({ plugin: plugin('a') })),
    () => store.blobs.holding([blobFile(tempDir(), 'bundle')], async () => 'used'),
  ]
  await refuseWrites()
  for (const write of writes) {
    await expect(write()).rejects.toMatchObject({ ...UNAVAILABLE, message: expect.stringMatching(/read-?only/) })
  }
  await allowWrites()
  expect(await Promise.all(writes.map((write) => write()))).toEqual(['value', { ...plugin('a'), revision: 1 }, 'used'])
})

test('the queue of waiting queries is bounded', async () => {
  const { store } = await open()
  const results = await Promise.allSettled(Array.from({ length: MAX_WAITING + 1 }, () => store.ping()))
  expect(results.filter(({ status }) => status === 'rejected')).toMatchObject([{ reason: UNAVAILABLE }])
  await store.ping()
})

test('close lets running work finish, refuses new work, and can be repeated', async () => {
  const { store } = await open()
  const change = store.plugins.change('a', () => ({ plugin: plugin('a') }))
  await Promise.all([store.close(), store.close()])
  expect((await change).revision).toBe(1)
  await expect(store.ping()).rejects.toMatchObject(UNAVAILABLE)
})

test('only the missing migrations run, all or none', async () => {
  const { database, execute, count } = await open()
  const fail = () => Promise.reject(new Error('failed'))
  const done = Array.from({ length: FORMAT_VERSION }, () => fail)
  const addTable = (trx) => trx.schema.createTable('added').addColumn('id', 'integer').execute()
  await expect(migrate(database, [...done, addTable, fail])).rejects.toThrow('failed')
  expect(await execute('select version from store_format')).toEqual([{ version: FORMAT_VERSION }])
  await migrate(database, [...done, addTable])
  expect(await execute('select version from store_format')).toEqual([{ version: FORMAT_VERSION + 1 }])
  expect(await count('added')).toBe(0)
})
