import { open } from 'node:fs/promises'
import { BulkheadError, codeOf } from '../../contract/errors.js'
import { toBulkheadError } from '../errors.js'
import { FolderWriter } from './folder-writer.js'
import { readTar } from './tar.js'

/** Turns a stored archive back into the folder that it was made of. */
export async function extractStored(archivePath: string, folder: string, chunkBytes?: number): Promise<void> {
  try {
    const writer = new FolderWriter(folder, 'store')
    await readTar(archivePath, writer, { gzip: true, chunkBytes })
    writer.createLinks(writer.root)
  } catch (thrown) {
    throw codeOf(thrown) === 'INVALID_BUNDLE' ? unreadable() : toBulkheadError(thrown)
  }
}

/** The size of the tar data in a stored archive, which gzip keeps in its last four bytes. */
export async function storedTarBytes(archivePath: string): Promise<number> {
  try {
    const file = await open(archivePath)
    try {
      const { size } = await file.stat()
      const { buffer } = await file.read(Buffer.alloc(4), 0, 4, Math.max(0, size - 4))
      return buffer.readUInt32LE()
    } finally {
      await file.close()
    }
  } catch (thrown) {
    throw codeOf(thrown) === 'ENOENT' ? unreadable() : toBulkheadError(thrown)
  }
}

function unreadable(): BulkheadError {
  return new BulkheadError('STORE_UNAVAILABLE', 'The stored bundle is missing or damaged; upload it as a new version')
}
