import fs from 'node:fs'
import { constants } from 'node:os'
import { isWithin, pathOf } from './own-folders.js'

type Failure = NodeJS.ErrnoException | null
type Calls = Record<string, (...args: unknown[]) => unknown>

/**
 * The kernel treats these alike for every path, since a filter cannot tell one path from another: it refuses them, or
 * with `kernelPretends` reports success and does nothing. `fs.cp` and unpackers call them on what they have just
 * written, so in the folders that may be written they succeed and change nothing. Elsewhere they fail.
 */
export function excuseScratchMetadata(folders: string[], kernelPretends: boolean): void {
  const [calls, promises] = [fs, fs.promises] as unknown as [Calls, Calls]
  for (const name of ['chmod', 'chown', 'lchown', 'utimes', 'lutimes']) {
    const outcome = (target: unknown, error: Failure): Failure => {
      if (error ? error.code !== 'EPERM' : !kernelPretends) return error
      const path = pathOf(target) ?? ''
      return folders.some((folder) => isWithin(folder, path)) ? null : (error ?? notPermitted(name, path))
    }
    const settle = (target: unknown, error: unknown): void => {
      const failure = outcome(target, error as Failure)
      if (failure) throw failure
    }
    const [withCallback, sync, promised] = [calls[name], calls[`${name}Sync`], promises[name]]
    calls[name] = (...args): unknown => {
      const done = args.pop()
      const filtered = typeof done === 'function' ? (error: Failure): void => done(outcome(args[0], error)) : done
      return withCallback?.(...args, filtered)
    }
    calls[`${name}Sync`] = (...args): void => {
      let error: unknown = null
      try {
        sync?.(...args)
      } catch (thrown) {
        error = thrown
      }
      settle(args[0], error)
    }
    promises[name] = (...args): Promise<unknown> =>
      Promise.resolve(promised?.(...args)).then(
        () => settle(args[0], null),
        (error: unknown) => settle(args[0], error),
      )
  }
  avoidNativeCopies()
}

function notPermitted(syscall: string, path: string): NodeJS.ErrnoException {
  const error = new Error(`EPERM: operation not permitted, ${syscall} '${path}'`)
  return Object.assign(error, { errno: -constants.errno.EPERM, code: 'EPERM', syscall, path })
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
