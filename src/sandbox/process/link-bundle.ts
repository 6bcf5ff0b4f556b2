import { constants, linkSync, mkdirSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs'
import { copyFile, mkdir } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import type { WritablePlan } from './writable-plan.js'

/** Beyond this, linking takes longer than launching a process that reads the bundle where it is. */
export const MAX_LINKED_FILES = 2000
const ENTRIES_PER_TURN = 64
/** Never over an existing name, which could be a hard link. The blocks are shared where the file system can do that. */
const NEW_COPY = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE

/** Gives a blank process its bundle: fills its empty folder with hard links, which it can read and not change. */
export async function linkBundle(bundleDir: string, appDir: string): Promise<void> {
  await mirror(bundleDir, appDir, [], linkSync)
}

/** As `linkBundle`, but the writable folders get copies, since a write to a hard link would reach every process. */
export async function linkWritableBundle(bundleDir: string, appDir: string, plan: WritablePlan): Promise<void> {
  const unlinked: [from: string, to: string][] = []
  await mirror(bundleDir, appDir, plan.folders, (from, to) => {
    try {
      linkSync(from, to)
    } catch {
      unlinked.push([from, to])
    }
  })
  // Not every file system has hard links, and such a process cannot read the bundle where it is instead.
  for (const [from, to] of unlinked) await copyFile(from, to, NEW_COPY)
  for (const folder of plan.folders) {
    await mkdir(dirname(join(appDir, folder)), { recursive: true })
    // This fails if the folder was linked above after all, under another spelling of its name.
    await mkdir(join(appDir, folder))
  }
  for (const { path, from } of plan.content) {
    await (from === undefined ? mkdir(join(appDir, path)) : copyFile(from, join(appDir, path), NEW_COPY))
  }
}

/** Makes the bundle's folders and symbolic links in `appDir`, and leaves each file to `place`. */
async function mirror(
  bundleDir: string,
  appDir: string,
  leftOut: string[],
  place: (from: string, to: string) => void,
): Promise<void> {
  const folders = ['']
  let entries = 0
  for (const folder of folders) {
    for (const entry of readdirSync(join(bundleDir, folder), { withFileTypes: true })) {
      const name = join(folder, entry.name)
      if (leftOut.includes(name)) continue
      const [from, to] = [join(bundleDir, name), join(appDir, name)]
      if (entry.isDirectory()) {
        mkdirSync(to)
        folders.push(name)
      } else if (entry.isSymbolicLink()) symlinkSync(readlinkSync(from), to)
      else place(from, to)
      if (++entries % ENTRIES_PER_TURN === 0) await setImmediate()
    }
  }
}
