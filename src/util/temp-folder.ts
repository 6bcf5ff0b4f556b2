// The operator's own files may be anywhere in the data folder. Each temporary entry therefore gets a name that nobody
// would choose, and the clean-up at start removes entries with such a name and nothing else.
import { randomBytes } from 'node:crypto'
import { mkdir, readdir, realpath } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../contract/errors.js'
import { removeTree } from './remove-tree.js'

const OWN_NAME = /^bh-[0-9a-f]{16}$/

/** Makes the folder if need be, removes what an earlier host left in it, and gives its real path. */
export async function openTempFolder(folder: string): Promise<string> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((cause: unknown) => {
    throw new Error(`Cannot make the folder ${folder} for temporary files: ${messageOf(cause)}`, { cause })
  })
  for (const name of await readdir(folder)) if (OWN_NAME.test(name)) await removeTree(join(folder, name))
  return realpath(folder)
}

/** A path for a new file or folder. In a folder from `openTempFolder`, the next start removes it if it is still there. */
export function newTempPath(folder: string): string {
  return join(folder, `bh-${randomBytes(8).toString('hex')}`)
}
