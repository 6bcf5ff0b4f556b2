import { relative } from 'node:path'
import { BulkheadError } from '../contract/errors.js'
import { MB } from '../contract/names.js'
import { packedTooLarge, tooLarge } from './errors.js'
import type { FolderEntry } from './files.js'
import { MAX_PACKED_BYTES } from './limits.js'
import { estimatePackedSize } from './packing/packed-size.js'
import { listPublicEntries } from './packing/public-entries.js'
import { sizeAdvice } from './packing/size-advice.js'
import { Quota } from './quota.js'
import { writeTgz } from './tgz.js'

/** Packs a folder as a .tgz, leaving out `.git`, `.env` files with their copies, and editors' litter, at any depth. */
export async function packFolder(folder: string, outPath: string): Promise<void> {
  const ownOutput = relative(folder, outPath)
  await packEntries(folder, listPublicEntries(folder, { skip: (_name, path) => path === ownOutput }), outPath)
}

/**
 * Refuses, before it packs anything, what is sure to be over a limit, and says what is large. Where only packing can
 * tell, `onNearLimit` gets the same advice first, and packing stops as soon as it passes the limit.
 */
export async function packEntries(
  folder: string,
  entries: FolderEntry[],
  outPath: string,
  onNearLimit?: (message: string) => void,
): Promise<void> {
  try {
    checkQuota(entries)
    const { least, likely, most } = estimatePackedSize(folder, entries)
    const size = `would pack to about ${Math.round(likely / MB)} MB`
    const limit = `the limit of ${MAX_PACKED_BYTES / MB} MB packed`
    if (least > MAX_PACKED_BYTES) throw tooLarge(`${size}, which is over ${limit}`)
    if (most > MAX_PACKED_BYTES) onNearLimit?.(`The bundle ${size}, and may be over ${limit}.\n${sizeAdvice(entries)}`)
    await writeTgz(folder, entries, outPath, (bytes) => {
      if (bytes > MAX_PACKED_BYTES) throw packedTooLarge()
    })
  } catch (thrown) {
    if (!(thrown instanceof BulkheadError && thrown.code === 'TOO_LARGE')) throw thrown
    throw new BulkheadError('TOO_LARGE', `${thrown.message}.\n${sizeAdvice(entries)}`)
  }
}

function checkQuota(entries: FolderEntry[]): void {
  const quota = new Quota()
  for (const entry of entries) {
    if (entry.kind === 'directory') quota.addDirectory()
    else quota.addFile()
    if (entry.kind === 'file') quota.addBytes(entry.size)
  }
}
