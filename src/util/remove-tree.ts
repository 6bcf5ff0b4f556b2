import { randomUUID } from 'node:crypto'
import { readdir, rename, rm } from 'node:fs/promises'
import { codeOf } from '../contract/errors.js'

const SLASH = Buffer.from('/')
const MAX_RELATIVE_BYTES = 1024

/** Removes a tree, even one nested deeper than a path can name. */
export async function removeTree(root: string): Promise<void> {
  const remove = (): Promise<void> => rm(root, { recursive: true, force: true, maxRetries: 2 })
  try {
    await remove()
  } catch (error) {
    if (codeOf(error) !== 'ENAMETOOLONG') throw error
    await flatten(root)
    await remove()
  }
}

/** Moves each folder that lies too deep up into `root`. */
async function flatten(root: string): Promise<void> {
  const top = Buffer.from(root)
  const folders = [top]
  for (let folder = folders.pop(); folder; folder = folders.pop()) {
    // Latin-1 keeps every byte of a name, which need not be valid UTF-8.
    const entries = await readdir(folder, { withFileTypes: true, encoding: 'latin1' }).catch(unlessGone)
    for (const entry of entries?.filter((candidate) => candidate.isDirectory()) ?? []) {
      const path = Buffer.concat([folder, SLASH, Buffer.from(entry.name, 'latin1')])
      const target = path.length < top.length + MAX_RELATIVE_BYTES ? path : Buffer.from(`${root}/${randomUUID()}`)
      if (target !== path) await rename(path, target).catch(unlessGone)
      folders.push(target)
    }
  }
}

/** An `rm` that has failed in one branch goes on removing the others. */
function unlessGone(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error
}
