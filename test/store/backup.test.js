import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { MB } from '../../src/contract/names.js'
import { backUp } from '../../src/store/backup/backup.js'
import { restore } from '../../src/store/backup/restore.js'
import { newLocation, open, tempDir } from './open.js'
import { blobFile, draft, plugin, readAll, upload } from './samples.js'

const newFile = () => join(tempDir(), 'backup')
const edit = (bytes, change) => gzipSync(change(gunzipSync(bytes).toString()))

async function smallBackup() {
  const source = await open()
  await upload(source.store, 'a', '1.0.0', blobFile(tempDir(), 'bundle'))
  const file = newFile()
  await backUp(source, file)
  return { source, file }
}

async function openRestored(file) {
  const target = await newLocation()
  await restore(target, file)
  return open(target.dataDir, target.databaseUrl)
}

test('tables of many pages come back whole, in a private file', async () => {
  const source = await open()
  const content = randomBytes(5 * MB)
  const blob = blobFile(tempDir(), content)
  await upload(source.store, 'a', '1.0.0', blob)
  const put = (_, index) => source.store.kv.run('a', { op: 'put', key: `\0é${index}`, value: '1', quotaBytes: MB })
  await Promise.all(Array.from({ length: 150 }, put))
  await Promise.all(Array.from({ length: 450 }, () => source.store.events.record(draft({ message: '\0' })).written))
  const file = newFile()
  expect((await backUp(source, file)).rows).toMatchObject({ blob_chunks: 5, kv: 150, events: 450 })
  expect(statSync(file).mode & 0o777).toBe(0o600)
  const target = await openRestored(file)
  const contents = async ({ store, execute }) => [
    await store.plugins.changesSince(0),
    await store.events.list({ limit: 1000 }),
    await store.kv.run('a', { op: 'get', key: '\0é149' }),
    await execute('select * from kv_usage'),
    await execute('select * from counters order by name'),
  ]
  expect(await contents(target)).toEqual(await contents(source))
  expect((await readAll(target.store, blob)).equals(content)).toBe(true)
})

test('a backup taken during writes is of one commit', async () => {
  const source = await open()
  await upload(source.store, 'large', '1.0.0', blobFile(tempDir(), randomBytes(4 * MB)))
  let written = 0
  const write = () => source.store.plugins.change(`p${written++}`, () => ({ plugin: plugin('p'), events: [draft()] }))
  await write()
  const file = newFile()
  let done = false
  const saved = backUp(source, file).finally(() => {
    done = true
  })
  while (!done) await write()
  await saved
  const { store, count } = await openRestored(file)
  const { revision, changed } = await store.plugins.changesSince(0)
  expect([changed.length, await count('kv_usage'), (await count('events')) + 1]).toEqual([revision, revision, revision])
  expect(revision).toBeLessThanOrEqual(written)
})

test('the chunks of an upload in progress are left out', async () => {
  const source = await open()
  const [archive, original, pending] = ['archive', 'original', 'pending'].map((text) => blobFile(tempDir(), text))
  await upload(source.store, 'a', '1.0.0', archive, original)
  expect((await source.store.blobs.holding([pending], () => backUp(source, newFile()))).rows.blob_chunks).toBe(2)
})

test('a bad file is refused before the target is touched', async () => {
  const { file } = await smallBackup()
  const whole = readFileSync(file)
  const target = await newLocation()
  const faults = [
    [whole.subarray(0, -4), 'not a whole Bulkhead backup: unexpected end of file'],
    [whole.subarray(0, whole.length / 2), 'not a whole Bulkhead backup: unexpected end of file'],
    ['', 'not a whole Bulkhead backup'],
    ['some other file', 'not a whole Bulkhead backup'],
    [gzipSync('text\n'), 'a line is not JSON'],
    [gzipSync('{}\n'), 'it has no header'],
    [edit(whole, (text) => text.replace(/\["versions".*\n/, '')), 'rows are missing'],
    [edit(whole, (text) => text.replace(/\{"rows".*\n/, '')), 'rows are missing'],
    [edit(whole, (text) => text.replace(/\["versions".*/, '["versions"]')), 'a line holds no row'],
    [edit(whole, (text) => text.replace('["versions"', '["others"')), 'an unknown table'],
    [edit(whole, (text) => text + text), 'it goes on after its end'],
    [edit(whole, (text) => text.replace(/"formatVersion":\d+/, '"formatVersion":99')), /version 99, .* Upgrade/],
  ]
  for (const [bytes, message] of faults) {
    writeFileSync(file, bytes)
    await expect(restore(target, file)).rejects.toThrow(message)
  }
  await expect(restore(target, `${file}-absent`)).rejects.toThrow('Cannot read')
  expect(existsSync(target.dataDir)).toBe(false)
  writeFileSync(file, whole)
  expect((await restore(target, file)).rows.plugins).toBe(1)
})

test('a restore that the database refuses halfway can be repeated', async () => {
  const { file } = await smallBackup()
  const broken = newFile()
  writeFileSync(
    broken,
    edit(readFileSync(file), (text) => text.replace('"position"', '"place"')),
  )
  const target = await newLocation()
  await expect(restore(target, broken)).rejects.toThrow('place')
  expect((await restore(target, file)).rows.versions).toBe(1)
})

test('a used target is refused and keeps what it has', async () => {
  const { file } = await smallBackup()
  const target = await open()
  const stored = await target.store.plugins.change('own', () => ({ plugin: plugin('own') }))
  await target.store.close()
  await expect(restore(target, file)).rejects.toThrow('has been used already')
  expect((await (await target.reopen()).store.plugins.changesSince(0)).changed).toEqual([stored])
})

test('a backup that is refused writes nothing', async () => {
  const { source, file } = await smallBackup()
  const before = readFileSync(file)
  await expect(backUp(source, file)).rejects.toThrow('already exists')
  await expect(backUp(source, join(`${file}-absent`, 'file'))).rejects.toThrow('Cannot write')
  await expect(backUp(await newLocation(), `${file}-2`)).rejects.toThrow('Check --data or --database-url')
  await source.execute('update store_format set version = 99')
  await expect(backUp(source, `${file}-2`)).rejects.toThrow('format version 99')
  expect(readdirSync(dirname(file))).toEqual(['backup'])
  expect(readFileSync(file)).toEqual(before)
})
