import { readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import type { Manifest } from '../../contract/manifest.js'
import { invalidBundle, quote } from '../errors.js'
import { SOURCE_FILE } from '../files.js'
import { decodeText } from '../text.js'
import { isObject, type JsonObject } from './json.js'
import { insidePath, locate } from './locate.js'
import { sourcesOf } from './typescript-resolve.js'

const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '.tsx']
const INDEX_FILES = EXTENSIONS.map((extension) => `index${extension}`)
const CONDITIONS = ['node', 'import', 'require', 'default']
const MAX_EXPORT_TARGETS = 8

/** Finds the file to import. Gives undefined for a bundle that has only static files. */
export function findEntry(folder: string, manifest: Manifest, pkg: JsonObject): string | undefined {
  if (manifest.main !== undefined) {
    const entry = firstFile(folder, spellings(insidePath(manifest.main, 'main')))
    if (entry !== undefined) return checkEntry(folder, entry)
    throw invalidBundle(
      `The manifest's main is ${quote(manifest.main)}, which is not in the bundle; add it or correct main`,
    )
  }
  const declared = declaredEntries(pkg)
  // `npm init` writes "index.js" whether or not there is one. Any other missing file is a build that was left out.
  const mayGuess = declared.every((path) => path === 'index.js')
  const entry =
    firstFile(folder, [...declared.flatMap(spellings), ...INDEX_FILES, ...declared.flatMap(unbuiltSources)]) ??
    (mayGuess && manifest.static !== '.' ? onlySourceFile(folder) : undefined) ??
    (mayGuess && manifest.static === null ? firstFile(folder, sourcesOf('src/index.js')) : undefined)
  if (entry !== undefined) return checkEntry(folder, entry)
  if (mayGuess && manifest.static !== null) return undefined
  const tried = [...new Set([...declared, ...INDEX_FILES])].map(quote).join(', ')
  throw invalidBundle(`The bundle has no entry file: looked for ${tried}. Add one, or set "main" in bulkhead.json`)
}

function declaredEntries({ exports, main }: JsonObject): string[] {
  const rootExport = isObject(exports) && '.' in exports ? exports['.'] : exports
  const targets = exportTargets(rootExport).slice(0, MAX_EXPORT_TARGETS)
  return [
    ...targets.map((target) => insidePath(target, 'exports in package.json')),
    ...(typeof main === 'string' && main !== '' ? [insidePath(main, 'main in package.json')] : []),
  ]
}

/** In the order written, as in Node, except that `require` comes last: the entry is imported. */
function exportTargets(value: unknown): string[] {
  if (typeof value === 'string') return [value]
  if (Array.isArray(value)) return value.flatMap(exportTargets)
  if (!isObject(value)) return []
  return Object.keys(value)
    .filter((condition) => CONDITIONS.includes(condition))
    .sort((a, b) => Number(a === 'require') - Number(b === 'require'))
    .flatMap((condition) => exportTargets(value[condition]))
}

function spellings(path: string): string[] {
  return [path, ...EXTENSIONS.map((extension) => path + extension), ...INDEX_FILES.map((name) => `${path}/${name}`)]
}

/** A TypeScript project's package.json names the output of a build, which the upload does in its place. */
function unbuiltSources(path: string): string[] {
  const below = path.replace(/^(dist|build|lib|out)\//, '')
  return below === path ? sourcesOf(path) : [path, `src/${below}`, below].flatMap(sourcesOf)
}

function firstFile(folder: string, paths: string[]): string | undefined {
  for (const path of paths) {
    const found = locate(folder, path)
    if (found?.stats.isFile()) return found.path
  }
  return undefined
}

function onlySourceFile(folder: string): string | undefined {
  const names = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => !entry.isDirectory())
    .map((entry) => entry.name)
    .filter((name) => SOURCE_FILE.test(name) && !/^\.|\.d\.[cm]?ts$/.test(name))
  return names.length === 1 ? firstFile(folder, names) : undefined
}

function checkEntry(folder: string, entry: string): string {
  const subject = `The entry file ${quote(entry)}`
  const text = decodeText(readFileSync(join(folder, entry)))
  if (text === undefined || !['', ...EXTENSIONS].includes(posix.extname(entry))) {
    throw invalidBundle(`${subject} is not JavaScript or TypeScript; point "main" at the plugin's code`)
  }
  if (text.trim() === '') throw invalidBundle(`${subject} is empty; export a handler or a function from it`)
  return entry
}
