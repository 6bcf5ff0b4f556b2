import { expect, test } from 'vitest'
import { open, tempDir } from './open.js'
import { blobFile, draft, plugin, readAll, take, upload, version } from './samples.js'

const put = (store, name, fields) => store.plugins.change(name, () => ({ plugin: plugin(name, fields) }))
const remove = (store, name) => store.plugins.change(name, () => ({ plugin: null }))
const numbers = (record) => record.versions.map((entry) => entry.version)

test('every field of a plugin survives a reopening', async () => {
  const { store, reopen } = await open()
  const file = blobFile(tempDir(), 'bundle')
  const fields = {
    trust: 'full',
    stopped: true,
    traceExceptions: false,
    sealedConfig: 'a\0b\ud800',
    aliases: { live: { version: '1.0.0', canary: { version: '2.0.0', percent: 5 } } },
    history: ['2.0.0'],
    versions: [version('2.0.0', file), version('1.0.0', file)],
  }
  const stored = await store.blobs.holding([file], () => put(store, 'hello', fields))
  expect(stored).toEqual({ ...plugin('hello', fields), revision: 1 })
  expect(await (await reopen()).store.plugins.changesSince(0)).toEqual({ revision: 1, tenants: [], changed: [stored] })
})

test('changesSince gives what changed, and the names only after a deletion', async () => {
  const { store } = await open()
  await put(store, 'a')
  await put(store, 'b')
  expect(await store.plugins.changesSince(1)).toEqual({
    revision: 2,
    tenants: [],
    changed: [{ ...plugin('b'), revision: 2 }],
  })
  expect(await store.plugins.changesSince(2)).toEqual({ revision: 2, tenants: [], changed: [] })
  expect(await remove(store, 'a')).toBeUndefined()
  expect(await store.plugins.changesSince(2)).toEqual({ revision: 3, tenants: [], changed: [], names: ['b'] })
  await put(store, 'c')
  expect(await store.plugins.changesSince(3)).toEqual({
    revision: 4,
    tenants: [],
    changed: [{ ...plugin('c'), revision: 4 }],
  })
})

test('a reader that is ahead of the store gets everything', async () => {
  const { store } = await open()
  const stored = await put(store, 'a')
  expect(await store.plugins.changesSince(9)).toEqual({
    revision: 1,
    tenants: [],
    changed: [stored],
    names: ['a'],
    tenantIds: [],
    definitions: { hook: [], function: [] },
  })
})

test('concurrent changes each see the one before', async () => {
  const { store } = await open()
  const append = (current = plugin('a')) => ({ plugin: { ...current, history: [...current.history, 'x'] } })
  const records = await Promise.all(Array.from({ length: 30 }, () => store.plugins.change('a', append)))
  expect(records.map((record) => record.history.length)).toEqual(records.map((record) => record.revision))
  expect(new Set(records.map((record) => record.revision)).size).toBe(30)
})

test('a change that throws or returns nothing leaves the revision alone', async () => {
  const { store } = await open()
  const stored = await put(store, 'a')
  const refusal = new TypeError('no')
  const refuse = () => {
    throw refusal
  }
  await expect(store.plugins.change('a', refuse)).rejects.toBe(refusal)
  expect(await store.plugins.change('a', () => undefined)).toEqual(stored)
  expect(await store.plugins.changesSince(0)).toEqual({ revision: 1, tenants: [], changed: [stored] })
})

test('versions keep their upload order, also when the record is changed in place', async () => {
  const { store } = await open()
  const file = blobFile(tempDir(), 'bundle')
  for (const number of ['3.0.0', '1.0.0', '2.0.0']) await upload(store, 'a', number, file)
  const record = await store.plugins.change('a', (current) => {
    current.versions.shift()
    current.versions.push(version('0.1.0', file))
    return { plugin: current }
  })
  expect(numbers(record)).toEqual(['1.0.0', '2.0.0', '0.1.0'])
})

test('a stored version cannot change', async () => {
  const { store } = await open()
  const file = blobFile(tempDir(), 'bundle')
  await upload(store, 'a', '1.0.0', file)
  const versions = [{ ...version('1.0.0', file), entry: 'other.js' }]
  await expect(put(store, 'a', { versions })).rejects.toMatchObject({ code: 'CONFLICT' })
})

test.each(['archive', 'source'])('a version whose %s is not stored is refused, with its events', async (missing) => {
  const { store, count } = await open()
  const files = { archive: blobFile(tempDir(), 'archive'), source: blobFile(tempDir(), 'source') }
  const change = {
    plugin: plugin('a', { versions: [version('1.0.0', files.archive, files.source)] }),
    events: [draft()],
  }
  const held = Object.values(files).filter((file) => file !== files[missing])
  await expect(store.blobs.holding(held, () => store.plugins.change('a', () => change))).rejects.toThrow(
    `${files[missing].digest} is missing`,
  )
  expect([await count('plugins'), await count('events'), await count('blob_chunks')]).toEqual([0, 0, 0])
})

test('the events of a change reach followers', async () => {
  const { store } = await open()
  const next = take(await store.events.follow({}, new AbortController().signal), 1)
  await store.plugins.change('a', () => ({ plugin: plugin('a'), events: [draft({ type: 'deploy', plugin: 'a' })] }))
  expect(await next).toMatchObject([{ type: 'deploy', plugin: 'a', node: 'node-a' }])
})

test('deleting a plugin removes all that it owns and nothing that is shared', async () => {
  const { store, count } = await open()
  const [shared, own] = [blobFile(tempDir(), 'shared'), blobFile(tempDir(), 'own')]
  await upload(store, 'a', '1.0.0', shared, own)
  await upload(store, 'b', '1.0.0', blobFile(tempDir(), 'other'), shared)
  await store.events.record(draft({ plugin: 'a' })).written
  const removed = remove(store, 'a')
  const recorded = ['a', 'b'].map((name) => store.events.record(draft({ plugin: name })))
  await Promise.all([removed, ...recorded.map(({ written }) => written)])
  expect((await store.events.list({ limit: 10 })).items).toEqual([recorded[1].event])
  expect(await count('versions')).toBe(1)
  expect(String(await readAll(store, shared))).toBe('shared')
  await expect(readAll(store, own)).rejects.toThrow('is missing')
})
