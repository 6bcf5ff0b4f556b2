import { createHash } from 'node:crypto'
import { closeSync, lstatSync, openSync, readdirSync, readlinkSync, readSync } from 'node:fs'
import { join } from 'node:path'
import { invalidEntry } from './errors.js'

export interface FileEntry {
  kind: 'file'
  path: string
  size: number
  executable: boolean
  /** Where its content is, for a file that is packed from outside the folder. */
  source?: string
}

export type FolderEntry =
  { kind: 'directory'; path: string } | FileEntry | { kind: 'link'; path: string; target: string }

export const SOURCE_FILE = /\.([cm]?[jt]s|tsx)$/

const CHUNK_BYTES = 256 * 1024

/** Lists a folder in one fixed order, parents first, without following links. Paths are POSIX and relative. */
export function* walk(folder: string, skip?: (name: string, path: string) => boolean): Generator<FolderEntry> {
  function* below(prefix: string): Generator<FolderEntry> {
    for (const name of readdirSync(join(folder, prefix)).sort()) {
      const path = prefix + name
      if (skip?.(name, path)) continue
      const entry = describe(folder, path)
      yield entry
      if (entry.kind === 'directory') yield* below(`${path}/`)
    }
  }
  yield* below('')
}

export function sourceOf(folder: string, { path, source }: FileEntry): string {
  return source ?? join(folder, path)
}

/** The first `size` bytes of a file, or fewer if it ends before that. */
export function* readChunks(path: string, size: number): Generator<Buffer> {
  const fd = openSync(path, 'r')
  try {
    for (let left = size; left > 0; ) {
      const chunk = Buffer.allocUnsafe(Math.min(left, CHUNK_BYTES))
      const length = readSync(fd, chunk)
      if (length === 0) return
      left -= length
      yield chunk.subarray(0, length)
    }
  } finally {
    closeSync(fd)
  }
}

export function readHead(path: string, size: number): Buffer {
  return Buffer.concat([...readChunks(path, size)])
}

export function hashFile(path: string, size: number): string {
  const hash = createHash('sha256')
  for (const chunk of readChunks(path, size)) hash.update(chunk)
  return `sha256:${hash.digest('hex')}`
}

function describe(folder: string, path: string): FolderEntry {
  const stats = lstatSync(join(folder, path))
  if (stats.isDirectory()) return { kind: 'directory', path }
  if (stats.isFile()) return { kind: 'file', path, size: stats.size, executable: (stats.mode & 0o111) !== 0 }
  if (stats.isSymbolicLink()) return { kind: 'link', path, target: readlinkSync(join(folder, path)) }
  throw invalidEntry(path, 'is a device, socket or pipe; a bundle holds only files, folders and links')
}
