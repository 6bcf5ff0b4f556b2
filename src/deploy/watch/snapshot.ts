import { createHash } from 'node:crypto'
import { type FSWatcher, type Stats, watch } from 'node:fs'
import { lstat, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { isLeftOut } from '../../bundles/left-out.js'

const MAX_ENTRIES = 100_000
const BATCH = 32

export interface Snapshot {
  /** Changes whenever anything in the bundle is written, added, moved or removed. Writes to files that are left out do not count. */
  signature: string
  /** Shallowest first; none when the bundle is a file. */
  folders: string[]
  entries: number
}

/** Reads metadata only, and follows no link inside a folder. Undefined when nothing usable is at `path`. */
export async function takeSnapshot(path: string, signal: AbortSignal): Promise<Snapshot | undefined> {
  const root = await stat(path).catch(() => undefined)
  if (!root?.isFile() && !root?.isDirectory()) return undefined
  const hash = createHash('sha256').update(describe(root))
  const folders = root.isDirectory() ? [path] : []
  let entries = 1
  for (const folder of folders) {
    if (entries >= MAX_ENTRIES || signal.aborted) break
    const names = (await readdir(folder).catch(() => [])).filter((name) => !isLeftOut(name)).sort()
    const paths = names.slice(0, MAX_ENTRIES - entries).map((name) => join(folder, name))
    entries += paths.length
    for (let start = 0; start < paths.length; start += BATCH) {
      const batch = paths.slice(start, start + BATCH)
      const found = await Promise.all(batch.map((entry) => lstat(entry).catch(() => undefined)))
      for (const [index, entry] of batch.entries()) {
        const stats = found[index]
        hash.update(`\0${entry}\0${stats && describe(stats)}`)
        if (stats?.isDirectory()) folders.push(entry)
      }
    }
  }
  return { signature: hash.digest('hex'), folders, entries }
}

/** Only a hint: some file systems send nothing and the kernel limits watches, so a poll must back it up. */
export function watchFolder(path: string, onChange: (filename: string | null) => void): FSWatcher | undefined {
  try {
    return watch(path, { persistent: false }, (_type, filename) => onChange(filename)).on('error', () => {})
  } catch {
    return undefined
  }
}

function describe(stats: Stats): string {
  return `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`
}
