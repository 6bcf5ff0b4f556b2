import { lstatSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf } from '../../contract/errors.js'
import { invalidBundle } from '../errors.js'
import { type FolderEntry, walk } from '../files.js'
import { isEnvFile, isLitter, isTemplate, mayBeVimProbe } from '../left-out.js'
import { MAX_FILES } from '../limits.js'

/** A list of this length is over the limit on files or that on folders, so nothing more need be read. */
export const MAX_LISTED = 2 * MAX_FILES + 1

const IN_PACKAGE = /(^|\/)node_modules\//

export interface Listing {
  /** Leaves out more, by name and by path from the folder. */
  skip?(name: string, path: string): boolean
  /** Files that hold secrets, whatever they are called. */
  secretFiles?: string[]
  /** The folder itself is a package under `node_modules`. */
  installed?: boolean
}

/** Lists a folder without `.git`, `.env` files with their copies, and editors' litter, at any depth. */
export function listPublicEntries(folder: string, { skip, secretFiles = [], installed }: Listing = {}): FolderEntry[] {
  const entries: FolderEntry[] = []
  const envFiles = new Set(secretFiles.flatMap((file) => identityOf(file) ?? []))
  const inPackage = (path: string): boolean => installed === true || IN_PACKAGE.test(path)
  const isLeftOut = (name: string, path: string): boolean => {
    if (name === '.git') return true
    if (isEnvFile(name)) {
      const identity = inPackage(path) || isTemplate(name) ? undefined : identityOf(join(folder, path))
      if (identity !== undefined) envFiles.add(identity)
      return true
    }
    if (skip?.(name, path)) return true
    // An installed package keeps every file that it was published with, unless that may hold secrets.
    return !inPackage(path) && (isLitter(name) || (mayBeVimProbe(name) && isEmptyFile(join(folder, path))))
  }
  try {
    for (const entry of walk(folder, isLeftOut)) if (entries.push(entry) === MAX_LISTED) return entries
  } catch (thrown) {
    const code = codeOf(thrown)
    if (code !== 'ENOENT' && code !== 'ENOTDIR' && code !== 'EACCES') throw thrown
    throw invalidBundle(`The folder cannot be read (${code}); check its path and its permissions`)
  }
  if (envFiles.size === 0) return entries
  // The same file may have a second name: a hard link, or the target of a `.env` that is a symbolic link.
  const isSecondName = ({ kind, path }: FolderEntry): boolean =>
    kind === 'file' && !inPackage(path) && !isTemplate(path) && envFiles.has(identityOf(join(folder, path)) ?? '')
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
