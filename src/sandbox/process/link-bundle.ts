import { linkSync, mkdirSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'

/** Beyond this, linking takes longer than launching a process that reads the bundle where it is. */
export const MAX_LINKED_FILES = 2000
const ENTRIES_PER_TURN = 64

/** Gives a blank process its bundle: fills its empty folder with hard links, which it can read and not change. */
export async function linkBundle(bundleDir: string, appDir: string): Promise<void> {
  const folders = ['']
  let entries = 0
  for (const folder of folders) {
    for (const entry of readdirSync(join(bundleDir, folder), { withFileTypes: true })) {
      const name = join(folder, entry.name)
      const [from, to] = [join(bundleDir, name), join(appDir, name)]
      if (entry.isDirectory()) {
        mkdirSync(to)
        folders.push(name)
      } else if (entry.isSymbolicLink()) symlinkSync(readlinkSync(from), to)
      else linkSync(from, to)
      if (++entries % ENTRIES_PER_TURN === 0) await setImmediate()
    }
  }
}
