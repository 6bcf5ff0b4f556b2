import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { MB } from '../../src/contract/names.js'
import { FORMAT_VERSION, openStore } from '../../src/store/store.js'
import { open, tempDir } from './open.js'
import { blobFile, plugin, readAll, upload } from './samples.js'

const IN_USE = 'another Bulkhead host is using it'

function forkHost(dataDir, options) {
  const child = fork(new URL('fixtures/killed-mid-upload.js', import.meta.url), [dataDir, tempDir()], {
    execArgv: [],
    ...options,
  })
  onTestFinished(() => child.kill('SIGKILL'))
  return child
}

test('the files are private, and commits are synced to a write-ahead log', async () => {
  const { dataDir, execute } = await open()
  const mode = (name) => (statSync(join(dataDir, name)).mode & 0o777).toString(8)
  expect(Object.fromEntries(['.', ...readdirSync(dataDir)].map((name) => [name, mode(name)]))).toEqual({
    '.': '700',
    'bulkhead.db': '600',
    'bulkhead.db-shm': '600',
    'bulkhead.db-wal': '600',
    'bulkhead.lock': '600',
  })
  expect(await execute('select * from pragma_journal_mode, pragma_synchronous')).toEqual([
    { journal_mode: 'wal', synchronous: 2 },
  ])
})

test('a second host is refused, in this process and in another, until the first closes', async () => {
  const { store, dataDir } = await open()
  await expect(openStore({ dataDir, node: 'node-b', log: console })).rejects.toThrow(`${dataDir}: ${IN_USE}`)
  const { stderr } = forkHost(dataDir, { silent: true })
  expect((await stderr.toArray()).join('')).toContain(IN_USE)
  await store.close()
  expect(readdirSync(dataDir)).toEqual(['bulkhead.db', 'bulkhead.lock'])
  expect(await once(forkHost(dataDir), 'message')).toContain('acknowledged')
})

test('after a SIGKILL, what was acknowledged is whole, the rest is gone, and the folder is free', async () => {
  const dataDir = tempDir()
  const child = forkHost(dataDir)
  await once(child, 'message')
  await expect(open(dataDir)).rejects.toThrow(IN_USE)
  child.send('upload')
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL'])

  const { store, count } = await open(dataDir)
  const [{ versions }] = (await store.plugins.changesSince(0)).changed
  expect(versions.map(({ version }) => version)).toEqual(['1.0.0'])
  expect(String(await readAll(store, versions[0].archive))).toBe('acknowledged')
  expect((await store.events.list({ limit: 10 })).items).toMatchObject([{ type: 'kill', node: 'child' }])
  expect([await count('blob_chunks'), await count('blob_holds')]).toEqual([1, 0])
})

test('a newer format is refused and left untouched', async () => {
  const { store, dataDir, execute } = await open()
  await execute('update store_format set version = 99')
  await store.close()
  const before = readFileSync(join(dataDir, 'bulkhead.db'))
  const refusal = new RegExp(`format version 99, .* format version ${FORMAT_VERSION}\\.`)
  await expect(open(dataDir)).rejects.toThrow(refusal)
  await expect(open(dataDir)).rejects.toThrow(refusal)
  expect(readFileSync(join(dataDir, 'bulkhead.db')).equals(before)).toBe(true)
})

test('the log of a database that was moved away is kept, and still completes it', async () => {
  const dataDir = tempDir()
  const child = forkHost(dataDir)
  await once(child, 'message')
  child.kill('SIGKILL')
  await once(child, 'exit')
  const [database, moved] = ['bulkhead.db', 'old.db'].map((name) => join(dataDir, name))
  renameSync(database, moved)
  await expect(open(dataDir)).rejects.toThrow(`${database}-wal belongs to a database that is no longer beside it`)
  renameSync(moved, database)
  expect(await (await open(dataDir)).count('versions')).toBe(1)
})

test("someone else's table named store_format is refused and left untouched", async () => {
  const { store, dataDir, execute } = await open()
  await execute('insert into store_format values (0)')
  await store.close()
  const before = readFileSync(join(dataDir, 'bulkhead.db'))
  await expect(open(dataDir)).rejects.toThrow("The table store_format is not Bulkhead's")
  expect(readFileSync(join(dataDir, 'bulkhead.db')).equals(before)).toBe(true)
})

test('a file that is not a database is refused', async () => {
  const dataDir = tempDir()
  writeFileSync(join(dataDir, 'bulkhead.db'), 'text '.repeat(1000))
  await expect(open(dataDir)).rejects.toThrow(`${dataDir}: file is not a database`)
})

test('a full database gives a clear error and no damage', async () => {
  const { store, execute, count } = await open()
  const full = { code: 'STORE_UNAVAILABLE', message: expect.stringContaining('disk is full') }
  const file = blobFile(tempDir(), randomBytes(3 * MB))
  const large = () => ({ plugin: plugin('b', { sealedConfig: 'x'.repeat(3 * MB) }) })
  await execute('PRAGMA max_page_count = 500')
  await expect(upload(store, 'a', '1.0.0', file)).rejects.toMatchObject(full)
  await expect(store.plugins.change('b', large)).rejects.toMatchObject(full)
  expect([await count('plugins'), await count('blob_chunks')]).toEqual([0, 0])
  await execute('PRAGMA max_page_count = 1000000')
  expect((await upload(store, 'a', '1.0.0', file)).revision).toBe(1)
  expect(await execute('PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }])
})

test('the log stays small, and the file shrinks after a delete', async () => {
  const { store, dataDir } = await open()
  const size = (name) => statSync(join(dataDir, name)).size
  await upload(store, 'a', '1.0.0', blobFile(tempDir(), randomBytes(24 * MB)))
  expect(size('bulkhead.db')).toBeGreaterThan(16 * MB)
  expect(size('bulkhead.db-wal')).toBeLessThanOrEqual(8 * MB)
  await store.plugins.change('a', () => ({ plugin: null }))
  await expect.poll(() => size('bulkhead.db')).toBeLessThan(2 * MB)
})

test('a parameter that libsql cannot bind is an error, not an abort', async () => {
  const { store, database } = await open()
  const query = (db) => db.selectFrom('settings').selectAll().where('key', '=', true).execute()
  await expect(database.run(query)).rejects.toThrow('has the type boolean')
  await store.ping()
})
