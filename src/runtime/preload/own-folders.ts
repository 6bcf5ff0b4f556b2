import { tmpdir } from 'node:os'
import { resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads'

/** Set by `processEnv` in the sandbox, to a JSON list: the bundle's folder, and then those in it that are writable. */
const VARIABLE = 'PRELOAD_FOLDERS'

/** What a thread knows of its process's folders. It decides what errors say, and enforces nothing. */
export interface OwnFolders {
  app: string | undefined
  scratch: string
  writable: string[]
}

/** The variable is not the plugin's, so it is taken out of `process.env`. A worker thread learns from its parent. */
export function findOwnFolders(): OwnFolders {
  const inherited = getEnvironmentData(VARIABLE) as OwnFolders | undefined
  if (inherited) return inherited
  const [app, ...writable]: string[] = JSON.parse(process.env[VARIABLE] ?? '[]')
  delete process.env[VARIABLE]
  const folders = { app, scratch: tmpdir(), writable }
  setEnvironmentData(VARIABLE, folders)
  return folders
}

/** For the environment of a child Node that runs this preload too. */
export function asVariable({ app, writable }: OwnFolders): string {
  return `${VARIABLE}=${JSON.stringify(app === undefined ? [] : [app, ...writable])}`
}

/** The absolute path that an argument of `fs` names. A descriptor or a handle has none. */
export function pathOf(value: unknown): string | undefined {
  if (value instanceof URL) return resolve(fileURLToPath(value))
  return typeof value === 'string' || Buffer.isBuffer(value) ? resolve(String(value)) : undefined
}

export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder + sep)
}
