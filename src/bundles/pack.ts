import { relative } from 'node:path'
import { codeOf } from '../contract/errors.js'
import { invalidBundle } from './errors.js'
import { type FolderEntry, walk } from './files.js'
import { Quota } from './quota.js'
import { writeTgz } from './tgz.js'

const PRIVATE_NAME = /^\.(git|env|env\..*)$/

/** Packs a folder as a .tgz, leaving out `.git`, `.env` and `.env.*` at any depth. */
export async function packFolder(folder: string, outPath: string): Promise<void> {
  await writeTgz(folder, listPublicEntries(folder, relative(folder, outPath)), outPath)
}

function listPublicEntries(folder: string, ownOutput: string): FolderEntry[] {
  const quota = new Quota()
  const entries: FolderEntry[] = []
  try {
    for (const entry of walk(folder, (name, path) => PRIVATE_NAME.test(name) || path === ownOutput)) {
      if (entry.kind === 'directory') quota.addDirectory()
      else quota.addFile()
      if (entry.kind === 'file') quota.addBytes(entry.size)
      entries.push(entry)
    }
  } catch (thrown) {
    const code = codeOf(thrown)
    if (code !== 'ENOENT' && code !== 'ENOTDIR' && code !== 'EACCES') throw thrown
    throw invalidBundle(`The folder cannot be read (${code}); check its path and its permissions`)
  }
  return entries
}
