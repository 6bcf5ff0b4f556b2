import { existsSync } from 'node:fs'
import { join, posix } from 'node:path'
import { isObject } from '../../util/json/object.js'
import { MAX_MANIFEST_BYTES } from '../limits.js'
import { isPackageName } from '../npm/specs.js'
import { locate } from '../steps/locate.js'
import { COPY_FOLDER, readPackage } from './workspace-layout.js'

const PACKAGE_AND_SUBPATH = /^((?:@[^/]+\/)?[^/]+)(.*)$/s
const CONDITIONS = ['node', 'import', 'require', 'default']
const MAX_NESTING = 8

/**
 * The path in the bundle that an import of a workspace's own package means, as its package.json writes it. Such a
 * package often points straight at its TypeScript, which the build must then compile. Undefined for any other import.
 */
export function siblingImportPath(folder: string, importer: string, specifier: string): string | undefined {
  const [, name = '', subpath = ''] = PACKAGE_AND_SUBPATH.exec(specifier) ?? []
  if (!isPackageName(name) || !existsSync(join(folder, COPY_FOLDER))) return undefined
  const home = findPackage(folder, posix.dirname(importer), name)
  if (!home?.startsWith(`${COPY_FOLDER}/`) || home.includes('/node_modules/')) return undefined
  const stats = locate(folder, `${home}/package.json`)?.stats
  if (!stats?.isFile() || stats.size > MAX_MANIFEST_BYTES) return undefined
  const { exports, main } = readPackage(join(folder, home))
  const withoutExports = subpath || (typeof main === 'string' ? main : 'index')
  const target = exports === undefined ? withoutExports : exported(exports, `.${subpath}`)
  return target === undefined ? undefined : posix.join(home, target)
}

function findPackage(folder: string, from: string, name: string): string | undefined {
  const found = locate(folder, posix.join(from, 'node_modules', name))?.path
  return found ?? (from === '.' ? undefined : findPackage(folder, posix.dirname(from), name))
}

function exported(exports: unknown, subpath: string): string | undefined {
  const map = isObject(exports) && Object.keys(exports)[0]?.startsWith('.') ? exports : { '.': exports }
  if (Object.hasOwn(map, subpath)) return targetOf(map[subpath])
  // Of the patterns that match, Node takes the one with the longest text before its `*`.
  for (const key of Object.keys(map).sort((a, b) => b.indexOf('*') - a.indexOf('*') || b.length - a.length)) {
    const [prefix = '', suffix] = key.split('*')
    if (suffix === undefined || !subpath.startsWith(prefix) || !subpath.slice(prefix.length).endsWith(suffix)) continue
    return targetOf(map[key])?.replace('*', () => subpath.slice(prefix.length, subpath.length - suffix.length))
  }
  return undefined
}

function targetOf(value: unknown, depth = 0): string | undefined {
  if (typeof value === 'string') return value
  if (typeof value !== 'object' || value === null || depth === MAX_NESTING) return undefined
  const choices = Object.entries(value).filter(([key]) => Array.isArray(value) || CONDITIONS.includes(key))
  return choices.map(([, choice]) => targetOf(choice, depth + 1)).find((target) => target !== undefined)
}
