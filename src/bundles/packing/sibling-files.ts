import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { FolderEntry } from '../files.js'
import { listPublicEntries } from './public-entries.js'
import { readPackage } from './workspace-layout.js'

const CREDENTIALS = /^(\.npmrc|\.yarnrc.*|\.netrc|\.envrc|\.dev\.vars.*|.+\.env)$/i
const HOST_KEYS = ['admin-token', 'secret-key']

/**
 * The files of another package of the workspace, without its `node_modules`. Whoever deploys a member has not looked at
 * these, so more is left out than from the member: files that hold credentials, a host's data folder, and the dot files
 * and dot folders at the top, unless package.json names them as part of the package.
 */
export function listSiblingFiles(folder: string, secretFiles: string[]): FolderEntry[] {
  const { files, main, exports, imports } = readPackage(folder)
  const named = new Set(JSON.stringify([files, main, exports, imports]).split(/["/]/))
  const skip = (name: string, path: string): boolean => {
    if (CREDENTIALS.test(name) || (name === path && name.startsWith('.') && !named.has(name))) return true
    const here = join(folder, path)
    // A bundler may write a `node_modules` into its output, which belongs to the package.
    if (name === 'node_modules') return existsSync(join(dirname(here), 'package.json'))
    return HOST_KEYS.some((key) => existsSync(join(here, key)))
  }
  return listPublicEntries(folder, { skip, secretFiles })
}
