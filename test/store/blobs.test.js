import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { MB } from '../../src/contract/names.js'
import { open, tempDir } from './open.js'
import { blobFile, readAll, take, upload } from './samples.js'

test.each([
  [0, 0],
  [1, 1],
  [MB, 1],
  [2 * MB + 1, 3],
])('%i bytes are stored once, as %i chunks, and read back', async (size, chunks) => {
  const { store, count } = await open()
  const content = randomBytes(size)
  const file = blobFile(tempDir(), content)
  await Promise.all([upload(store, 'a', '1.0.0', file), upload(store, 'b', '1.0.0', file)])
  expect((await readAll(store, file)).equals(content)).toBe(true)
  expect([await count('blob_chunks'), await count('blob_holds')]).toEqual([chunks, 0])
})

test('a blob that no version names is removed, also when its use fails', async () => {
  const { store, count } = await open()
  const file = blobFile(tempDir(), 'bundle')
  expect(String(await store.blobs.holding([file], () => readAll(store, file)))).toBe('bundle')
  expect(await count('blob_chunks')).toBe(0)
  const failure = new Error('no')
  await expect(store.blobs.holding([file], () => Promise.reject(failure))).rejects.toBe(failure)
  expect(await count('blob_chunks')).toBe(0)
})

test('a hold outlasts another hold and the last version of its blob', async () => {
  const { store, count } = await open()
  const file = blobFile(tempDir(), 'bundle')
  await store.blobs.holding([file], async () => {
    await upload(store, 'a', '1.0.0', file)
    await store.plugins.change('a', () => ({ plugin: null }))
    expect(String(await readAll(store, file))).toBe('bundle')
  })
  expect(await count('blob_chunks')).toBe(0)
})

test("another host's hold keeps its blob until it expires", async () => {
  const { store, database, execute } = await open()
  await database.run(async (db) => {
    for (const [digest, expiresAt] of Object.entries({ dead: Date.now() - 1, alive: Date.now() + 600_000 })) {
      await db.insertInto('blob_holds').values({ id: digest, digest, expires_at: expiresAt }).execute()
      await db
        .insertInto('blob_chunks')
        .values({ digest, seq: 0, data: Buffer.from('x') })
        .execute()
    }
  })
  await store.blobs.holding([blobFile(tempDir(), 'bundle')], async () => {})
  expect(await execute('select digest from blob_chunks')).toEqual([{ digest: 'alive' }])
})

test('a hold that could not be released goes with the next one', async () => {
  const { store, count, refuseWrites, allowWrites } = await open()
  await store.blobs.holding([blobFile(tempDir(), 'first')], refuseWrites)
  await allowWrites()
  expect(await count('blob_chunks')).toBe(1)
  expect(await store.blobs.holding([blobFile(tempDir(), 'second')], () => count('blob_chunks'))).toBe(1)
})

test('a file that does not match its digest is not stored', async () => {
  const { store, count } = await open()
  const file = blobFile(tempDir(), 'bundle')
  writeFileSync(file.path, 'BUNDLE')
  await expect(upload(store, 'a', '1.0.0', file)).rejects.toThrow('does not match the digest')
  expect(await count('blob_chunks')).toBe(0)
})

test('a damaged blob fails before its last chunk', async () => {
  const { store, database } = await open()
  const file = blobFile(tempDir(), randomBytes(MB + 1))
  await upload(store, 'a', '1.0.0', file)
  await database.run((db) =>
    db
      .updateTable('blob_chunks')
      .set({ data: Buffer.alloc(MB) })
      .where('seq', '=', 0)
      .execute(),
  )
  await expect(take(store.blobs.read(file), 2)).rejects.toThrow(`${file.digest} is damaged`)
})
