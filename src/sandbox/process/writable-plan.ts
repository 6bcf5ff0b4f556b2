// Works out what `manifest.writable` means for one bundle. It only reads, so an upload is checked by the same code.
import { lstat, readdir, realpath, stat } from 'node:fs/promises'
import { join, relative, sep } from 'node:path'
import { BulkheadError, codeOf } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import { BLOCK_BYTES, MAX_DEPTH } from '../measure/scratch.js'

const MAX_NAME_BYTES = 255
const MAX_PATH_BYTES = 2048

/** Paths are relative to the bundle, but for `from`. */
export interface WritablePlan {
  /** No link is on the way to any of these, and none is inside another. */
  folders: string[]
  /** The manifest's names that lead to one of `folders` through a link. */
  aliases: string[]
  /** What the folders start with, parents first. An entry without `from` is a folder. */
  content: { path: string; from?: string }[]
}

/** Throws INVALID_MANIFEST, with the remedy, if the bundle cannot have these folders. */
export async function planWritable(bundleDir: string, writable: string[], scratchMb: number): Promise<WritablePlan> {
  const real = await Promise.all(writable.map((name) => resolveFolder(bundleDir, name)))
  const folders = [...new Set(real)].filter((folder) => !real.some((other) => folder.startsWith(other + sep)))
  const aliases = writable.map((name) => join(name)).filter((name) => !real.includes(name))
  return { folders, aliases, content: await listContent(bundleDir, folders, scratchMb) }
}

/** Follows the links in the part of `name` that exists. */
async function resolveFolder(bundleDir: string, name: string): Promise<string> {
  const parts = name.split('/')
  if (parts.length > MAX_DEPTH || parts.some((part) => Buffer.byteLength(part) > MAX_NAME_BYTES)) {
    throw refusal(name, 'which is too long for the name of a folder. Use a shorter one')
  }
  let path = bundleDir
  for (const part of parts) {
    path = join(path, part)
    if (!(await exists(path))) continue
    path = await realpath(path)
    if (!(await stat(path)).isDirectory()) {
      const file = show(relative(bundleDir, path))
      throw refusal(name, `but ${file} is a file. Only folders can be writable: move the file into one, and list that`)
    }
  }
  if (!path.startsWith(bundleDir + sep)) {
    throw refusal(name, 'which is a link to the whole bundle. List a folder inside the bundle')
  }
  const folder = relative(bundleDir, path)
  // Node's permission flags would take it for a wildcard.
  if (`${name}${folder}`.includes('*')) throw refusal(name, 'but "*" cannot be used. List each folder by its name')
  return folder
}

/**
 * A link becomes a copy of what it leads to. The rest of the bundle shares its files with other processes, and in basic
 * mode nothing would stop a write through a link to one of those.
 */
async function listContent(bundleDir: string, folders: string[], scratchMb: number): Promise<WritablePlan['content']> {
  const content: WritablePlan['content'] = []
  let bytes = 0

  async function list(listed: string, folder: string, realParents: string[]): Promise<void> {
    const parent = realParents.at(-1) ?? ''
    for (const name of await readdir(parent)) {
      const [path, from] = [join(folder, name), await realpath(join(parent, name))]
      if (!from.startsWith(bundleDir + sep) || realParents.includes(from)) {
        throw refusal(listed, `but ${show(path)} in it is a link to a folder above itself. Remove the link`)
      }
      if (realParents.length > MAX_DEPTH || Buffer.byteLength(path) > MAX_PATH_BYTES) {
        throw refusal(listed, `but links in it make the path ${show(path)} too long. Remove them`)
      }
      const stats = await stat(from)
      bytes += Math.max(stats.size, BLOCK_BYTES)
      if (bytes > scratchMb * MB) {
        const cause = `and the writable folders hold more than ${scratchMb} MB as uploaded (each file counts as at least 4 KB)`
        throw refusal(listed, `${cause}. Raise limits.scratchMb, empty the folder, or list a smaller one`)
      }
      content.push(stats.isDirectory() ? { path } : { path, from })
      if (stats.isDirectory()) await list(listed, path, [...realParents, from])
    }
  }

  for (const folder of folders) {
    const path = join(bundleDir, folder)
    if (await exists(path)) await list(folder, folder, [path])
  }
  return content
}

function exists(path: string): Promise<boolean> {
  return lstat(path).then(
    () => true,
    (error: unknown) => (codeOf(error) === 'ENOENT' ? false : Promise.reject(error)),
  )
}

function refusal(name: string, problem: string): BulkheadError {
  return new BulkheadError('INVALID_MANIFEST', `writable has ${show(name)}, ${problem}.`)
}

function show(path: string): string {
  return JSON.stringify(path.slice(0, 200))
}
