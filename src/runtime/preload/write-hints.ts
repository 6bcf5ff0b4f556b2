// Adds the remedy to the error of a refused write into the bundle. It goes into the error's own message, because most
// apps catch such an error and log it themselves.
import fs from 'node:fs'
import { dirname, relative, sep } from 'node:path'
import { isWithin, type OwnFolders, pathOf } from './own-folders.js'

type Call = (...args: unknown[]) => unknown
type Calls = Record<string, Call | undefined>
/** Gives back the error that it was given. */
type Explain = (error: unknown, args: unknown[]) => unknown

/** For each call of `fs`, which arguments are paths that it changes. Streams go through `open`. */
const CHANGED_PATHS: Record<string, number[]> = {
  open: [0],
  writeFile: [0],
  appendFile: [0],
  truncate: [0],
  mkdir: [0],
  mkdtemp: [0],
  rm: [0],
  rmdir: [0],
  unlink: [0],
  rename: [1, 0],
  copyFile: [1],
  cp: [1],
  link: [1],
  symlink: [1],
}
const REFUSALS = ['EACCES', 'ERR_ACCESS_DENIED']
const REMOVALS = ['rm', 'rmdir', 'rename']
const KEY = '"writable"'

export function explainRefusedWrites(folders: OwnFolders): void {
  const [calls, promises] = [fs, fs.promises] as unknown as [Calls, Calls]
  for (const [name, positions] of Object.entries(CHANGED_PATHS)) {
    const explain: Explain = (error, args) => {
      if (!isUnexplainedRefusal(error)) return error
      const hints = positions.map((position) => hintFor(name, pathOf(args[position]), folders))
      const hint = hints.find((text) => text !== undefined)
      if (hint) append(error, hint)
      return error
    }
    wrap(calls, `${name}Sync`, explain, (call, args) => call(...args))
    wrap(calls, name, explain, (call, args) => {
      const done = args.at(-1)
      if (typeof done !== 'function') return call(...args)
      return call(...args.slice(0, -1), (...results: unknown[]) => {
        explain(results[0], args)
        return done(...results)
      })
    })
    wrap(promises, name, explain, (call, args) =>
      (call(...args) as Promise<unknown>).catch((error: unknown) => {
        throw explain(error, args)
      }),
    )
  }
}

/** A proxy keeps the function's name and length, which libraries that wrap `fs` look at. */
function wrap(calls: Calls, name: string, explain: Explain, run: (call: Call, args: unknown[]) => unknown): void {
  const original = calls[name]
  if (original === undefined) return
  calls[name] = new Proxy(original, {
    apply(call, _this, args): unknown {
      try {
        return run(call, args)
      } catch (error) {
        // Node's permission model throws at once even from some calls that take a callback.
        throw explain(error, args)
      }
    },
  })
}

/** One call of `fs` is often made of others, and the innermost has explained its error already. */
function isUnexplainedRefusal(error: unknown): error is Error {
  if (!error) return false
  const { code = '', message } = error as NodeJS.ErrnoException
  return REFUSALS.includes(code) && typeof message === 'string' && !message.includes(KEY)
}

function hintFor(call: string, path: string | undefined, { app, writable }: OwnFolders): string | undefined {
  if (app === undefined || path === undefined || !isWithin(app, path)) return undefined
  if (writable.includes(path) && REMOVALS.includes(call)) {
    return `A folder that is listed under ${KEY} cannot itself be removed or replaced. Empty it instead, or use a folder inside it.`
  }
  if (writable.some((folder) => isWithin(folder, path))) return undefined
  const folder = relative(app, call === 'mkdir' ? path : dirname(path)).replaceAll(sep, '/')
  return folder === '' || path === app
    ? `The bundle is read-only, and its top folder always is. Write to a folder that the manifest lists under ${KEY}, or to os.tmpdir().`
    : `The bundle is read-only. Add ${KEY}: [${JSON.stringify(folder)}] to the manifest, or write to os.tmpdir().`
}

function append(error: Error, hint: string): void {
  const { message, stack } = error
  const explained = `${message.replace(/\.?\s*$/, '.')} ${hint}`
  error.message = explained
  if (typeof stack === 'string') error.stack = stack.replace(message, () => explained)
}
