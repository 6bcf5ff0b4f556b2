import { lstatSync, statSync } from 'node:fs'
import { join, relative } from 'node:path'
import { codeOf } from '../contract/errors.js'
import { invalidBundle } from './errors.js'
import { type FolderEntry, walk } from './files.js'
import { isEnvFile, isLitter, isTemplate, mayBeVimProbe } from './left-out.js'
import { Quota } from './quota.js'
import { writeTgz } from './tgz.js'

const IN_PACKAGE = /(^|\/)node_modules\//

/** Packs a folder as a .tgz, leaving out `.git`, `.env` files with their copies, and editors' litter, at any depth. */
export async function packFolder(folder: string, outPath: string): Promise<void> {
  await writeTgz(folder, listPublicEntries(folder, relative(folder, outPath)), outPath)
}

function listPublicEntries(folder: string, ownOutput: string): FolderEntry[] {
  const quota = new Quota()
  const entries: FolderEntry[] = []
  const envFiles = new Set<string>()
  const skip = (name: string, path: string): boolean => {
    if (name === '.git' || path === ownOutput) return true
    // An installed package keeps every file that it was published with, unless that may hold secrets.
    if (IN_PACKAGE.test(path)) return isEnvFile(name)
    if (!isEnvFile(name)) return isLitter(name) || (mayBeVimProbe(name) && isEmptyFile(join(folder, path)))
    const identity = isTemplate(name) ? undefined : identityOf(join(folder, path))
    if (identity !== undefined) envFiles.add(identity)
    return true
  }
  try {
    for (const entry of walk(folder, skip)) {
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
  if (envFiles.size === 0) return entries
  // The same file may have a second name: a hard link, or the target of a `.env` that is a symbolic link.
  const isSecondName = ({ kind, path }: FolderEntry): boolean =>
    kind === 'file' && !IN_PACKAGE.test(path) && !isTemplate(path) && envFiles.has(identityOf(join(folder, path)) ?? '')
  return entries.filter((entry) => !isSecondName(entry))
}

/** The same for every name of one file. Undefined unless `path` leads to a file with content. */
function identityOf(path: string): string | undefined {
  try {
    const stats = statSync(path, { bigint: true })
    return stats.isFile() && stats.size > 0n && stats.ino > 0n ? `${stats.dev} ${stats.ino}` : undefined
  } catch {
    return undefined
  }
}

/** A file that is gone again counts as empty. */
function isEmptyFile(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false })
  return stats === undefined || (stats.isFile() && stats.size === 0)
}
