import fs from 'node:fs'
import { resolve, sep } from 'node:path'
import { isWithin } from './own-folders.js'

type Failure = NodeJS.ErrnoException | null
type Calls = Record<string, (...args: unknown[]) => unknown>

/**
 * The kernel refuses these for every path, since a filter cannot tell one path from another. `fs.cp` and unpackers
 * call them on what they have just written, so in the folders that may be written they succeed and change nothing.
 */
export function excuseScratchMetadata(folders: string[]): void {
  const [calls, promises] = [fs, fs.promises] as unknown as [Calls, Calls]
  const excused = (error: Failure): boolean =>
    error?.code === 'EPERM' && folders.some((folder) => isWithin(folder, resolve(error.path ?? sep)))
  const rethrow = (error: unknown): void => {
    if (!excused(error as Failure)) throw error
  }
  for (const name of ['chmod', 'chown', 'utimes']) {
    const [withCallback, sync, promised] = [calls[name], calls[`${name}Sync`], promises[name]]
    calls[name] = (...args): unknown => {
      const done = args.pop()
      const filtered = typeof done === 'function' ? (error: Failure): void => done(excused(error) ? null : error) : done
      return withCallback?.(...args, filtered)
    }
    calls[`${name}Sync`] = (...args): void => {
      try {
        sync?.(...args)
      } catch (error) {
        rethrow(error)
      }
    }
    promises[name] = (...args): Promise<unknown> => Promise.resolve(promised?.(...args)).catch(rethrow)
  }
  avoidNativeCopies()
}

/**
 * Newer Node copies in native code, where no failure can be excused: a folder unless there is a filter, and in
 * `cpSync` a file that replaces another, which is left unreadable because its mode is set afterwards.
 */
function avoidNativeCopies(): void {
  const { cpSync } = fs
  const filter = (): boolean => true
  for (const calls of [fs, fs.promises] as unknown as Calls[]) {
    const { cp } = calls
    calls.cp = (from, to, options, ...rest): unknown =>
      cp?.(from, to, typeof options === 'object' ? { filter, ...options } : options, ...rest)
  }
  fs.cpSync = (source, target, options): void => {
    const clearing = (from: string, to: string): boolean => {
      const wanted = options?.filter ? options.filter(from, to) : true
      if (wanted === true && options?.force !== false && areDistinctFiles(from, to)) fs.unlinkSync(to)
      return wanted
    }
    cpSync(source, target, { ...options, filter: clearing })
  }
}

function areDistinctFiles(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => fs.lstatSync(path, { throwIfNoEntry: false }))
  return a?.isFile() === true && b?.isFile() === true && a.ino !== b.ino
}
