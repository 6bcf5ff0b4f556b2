import { realpath, stat } from 'node:fs/promises'
import { join, sep } from 'node:path'
import { codeOf } from '../contract/errors.js'

const INDEX = 'index.html'
const NO_SUCH_FILE = new Set<unknown>(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'])

export interface StaticPath {
  /** Decoded. None is empty, hidden or holds a separator. */
  names: string[]
  endsInSlash: boolean
}

export interface StaticFile {
  path: string
  size: number
  /** True when the path named a folder, and this is its index.html. */
  isIndex: boolean
}

/** Undefined for a URL path that can name no published file. Nothing is normalised: `a/../b` is not `b`. */
export function parseStaticPath(pathname: string): StaticPath | undefined {
  const written = pathname.split('/').slice(1)
  const endsInSlash = written.at(-1) === ''
  if (endsInSlash) written.pop()
  try {
    const names = written.map(decodeURIComponent)
    return names.every(isPublic) ? { names, endsInSlash } : undefined
  } catch {
    return undefined
  }
}

export async function findStaticFile(folder: string, wanted: StaticPath): Promise<StaticFile | undefined> {
  try {
    let path = join(folder, ...wanted.names)
    let stats = await stat(path)
    const isIndex = stats.isDirectory()
    if (isIndex) {
      path = join(path, INDEX)
      stats = await stat(path)
    }
    if (!stats.isFile() || (wanted.endsInSlash && !isIndex)) return undefined
    // A link may lead anywhere in the bundle, so the rules hold for where it ends too.
    const [root, real] = await Promise.all([realpath(folder), realpath(path)])
    if (!real.startsWith(root + sep)) return undefined
    const realNames = real.slice(root.length + 1).split(sep)
    return realNames.every(isPublic) ? { path, size: stats.size, isIndex } : undefined
  } catch (error) {
    if (NO_SUCH_FILE.has(codeOf(error))) return undefined
    throw error
  }
}

function isPublic(name: string, depth: number): boolean {
  return (depth === 0 && name === '.well-known') || /^(?!\.)[^/\\\0]+$/.test(name)
}
