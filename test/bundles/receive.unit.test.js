import { existsSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { afterAll, expect, test } from 'vitest'
import { toBulkheadError } from '../../src/bundles/errors.js'
import { MAX_PACKED_BYTES } from '../../src/bundles/limits.js'
import { receiveUpload } from '../../src/bundles/receive.js'
import { MB } from '../../src/contract/names.js'
import { tempDir } from '../helpers/temp.js'

const root = tempDir()
afterAll(() => rmSync(root, { recursive: true, force: true }))
const newPath = () => join(mkdtempSync(join(root, 'case-')), 'upload')

const megabytes = (count) => Readable.from(Array(count).fill(Buffer.alloc(MB)))

test('an upload is written as it arrives', async () => {
  const path = newPath()
  await receiveUpload(Readable.from([Buffer.from('ab'), Buffer.from('cd')]), path)
  expect(readFileSync(path, 'utf8')).toBe('abcd')
})

test('exactly the limit is accepted', async () => {
  const path = newPath()
  await receiveUpload(megabytes(100), path)
  expect(statSync(path).size).toBe(MAX_PACKED_BYTES)
})

test('more is refused at once, leaving the stream open and no file', async () => {
  const path = newPath()
  const stream = megabytes(200)
  await expect(receiveUpload(stream, path)).rejects.toMatchObject({ code: 'TOO_LARGE', status: 413 })
  expect([stream.destroyed, stream.readableEnded, existsSync(path)]).toEqual([false, false, false])
})

test('a file that the multipart parser cut short is refused', async () => {
  const stream = Object.assign(megabytes(1), { truncated: true })
  await expect(receiveUpload(stream, newPath())).rejects.toMatchObject({ code: 'TOO_LARGE' })
})

test('a caller that hangs up leaves no file', async () => {
  const path = newPath()
  const stream = new PassThrough()
  const received = receiveUpload(stream, path)
  stream.destroy(new Error('hung up'))
  await expect(received).rejects.toThrow('hung up')
  expect(existsSync(path)).toBe(false)
})

test('a full disk is named, and no system error shows its path', () => {
  const systemError = (code) => Object.assign(new Error(`${code}: open '/srv/data/upload'`), { code })
  expect(toBulkheadError(systemError('ENOSPC'))).toMatchObject({
    code: 'STORE_UNAVAILABLE',
    message: "The host's disk is full; free some space and try again",
  })
  expect(toBulkheadError(systemError('EIO')).message).toMatch(/^[^/]*\(EIO\)[^/]*$/)
})
