import { realpathSync, type Stats, statSync } from 'node:fs'
import { join, posix, relative } from 'node:path'
import { BulkheadError, codeOf } from '../../contract/errors.js'
import { quote } from '../errors.js'
import { canonical, isAbsolute } from '../unpack/entry-path.js'

const ABSENT = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP']

/** Normalises a path that a manifest gives under `key`, refusing one that leaves the bundle. The root is ".". */
export function insidePath(written: string, key: string): string {
  const path = posix.normalize(canonical(written))
  if (isAbsolute(path) || path.split('/')[0] === '..' || path.includes('\0')) {
    throw new BulkheadError(
      'INVALID_MANIFEST',
      `${key} is ${quote(written)}, which is outside the bundle; give a path relative to the bundle's root`,
    )
  }
  return path.replace(/\/$/, '')
}

/** What a path from `insidePath` leads to, with links resolved. */
export function locate(folder: string, path: string): { path: string; stats: Stats } | undefined {
  try {
    const stats = statSync(join(folder, path), { throwIfNoEntry: false })
    if (!stats) return undefined
    return { path: relative(realpathSync.native(folder), realpathSync.native(join(folder, path))) || '.', stats }
  } catch (thrown) {
    if (ABSENT.includes(codeOf(thrown) ?? '')) return undefined
    throw thrown
  }
}
