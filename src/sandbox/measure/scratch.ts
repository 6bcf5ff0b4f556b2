import { type Dir, lstatSync, opendirSync, readdirSync, statSync } from 'node:fs'
import { CAN_MEASURE } from './usage.js'

/** Every entry costs a block, so the limit on bytes is a limit on files too. */
export const BLOCK_BYTES = 4096
export const MAX_DEPTH = 64
const SLASH = Buffer.from('/')

/**
 * Adds up the folders that a process may write, with the files that the processes have deleted and still hold open. It
 * yields the sum so far after each entry, so that the caller decides how much of the host's time to spend at once.
 */
export function* measureScratch(folders: string[], pids: number[]): Generator<number, void> {
  const total = { bytes: 0 }
  for (const folder of folders) yield* walk(Buffer.from(folder), 0, total)
  const counted = new Set<number>()
  for (const pid of CAN_MEASURE ? pids : []) {
    for (const fd of attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const stats = attempt(() => statSync(`/proc/${pid}/fd/${fd}`))
      if (stats?.isFile() && stats.nlink === 0 && !counted.has(stats.ino)) {
        counted.add(stats.ino)
        // The marker is such a file too, and its one block is free.
        total.bytes += Math.max(0, stats.size - BLOCK_BYTES)
      }
      yield total.bytes
    }
  }
}

function* walk(folder: Buffer, depth: number, total: { bytes: number }): Generator<number, void> {
  // Latin-1 keeps every byte of a name, which need not be valid UTF-8.
  const dir: Dir | undefined = attempt(() => opendirSync(folder, { encoding: 'latin1' }))
  if (dir === undefined) return
  try {
    for (let entry = attempt(() => dir.readSync()); entry; entry = attempt(() => dir.readSync())) {
      const path = Buffer.concat([folder, SLASH, Buffer.from(entry.name, 'latin1')])
      const stats = attempt(() => lstatSync(path))
      total.bytes += Math.max(stats?.size ?? 0, BLOCK_BYTES)
      // What lies too deep to be measured would be free to hide anything in.
      if (depth === MAX_DEPTH || path.length > 3072) total.bytes = Number.POSITIVE_INFINITY
      yield total.bytes
      if (stats?.isDirectory() && Number.isFinite(total.bytes)) yield* walk(path, depth + 1, total)
    }
  } finally {
    dir.closeSync()
  }
}

/** The process goes on changing its files while they are measured. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
