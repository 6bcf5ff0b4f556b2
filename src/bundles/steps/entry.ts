import { readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import type { Manifest } from '../../contract/manifest.js'
import type { Warning } from '../../contract/status.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { missingAssets } from '../entry/build-output.js'
import { findProjectEntry, startedEntry, usualEntry } from '../entry/project-entry.js'
import { EXTENSIONS, firstFile, INDEX_FILES, spellings, unbuiltSources } from '../entry/spellings.js'
import { startWarnings } from '../entry/start-warnings.js'
import { hasSettingsName, isToolSettings } from '../entry/tool-settings.js'
import { invalidBundle, quote } from '../errors.js'
import { SOURCE_FILE } from '../files.js'
import { decodeText } from '../text.js'
import { insidePath } from './locate.js'
import { sourcesOf } from './typescript-resolve.js'

const CONDITIONS = ['node', 'import', 'require', 'default']
const MAX_EXPORT_TARGETS = 8

/** Finds the file to import, and adds to `warnings`. Gives undefined for a bundle that has only static files. */
export function findEntry(
  folder: string,
  manifest: Manifest,
  pkg: JsonObject,
  warnings: Warning[],
): string | undefined {
  const entry = manifest.main === undefined ? chooseEntry(folder, manifest, pkg) : namedEntry(folder, manifest.main)
  const fault = entry === undefined ? undefined : faultOf(folder, entry)
  if (fault !== undefined) throw invalidBundle(fault)
  warnings.push(...startWarnings(folder, manifest, pkg, entry))
  const assets = entry === undefined ? undefined : missingAssets(folder, entry)
  if (assets !== undefined) warnings.push({ code: 'MISSING_ASSETS', message: assets })
  return entry
}

/** The file to load if the entry turns out to be no plugin. */
export interface FallbackEntry {
  path: string
  /** The entry was taken only for being the one source file at the top. */
  replacesGuess: boolean
}

export function findFallbackEntry(
  folder: string,
  manifest: Manifest,
  pkg: JsonObject,
  entry: string | undefined,
): FallbackEntry | undefined {
  if (entry === undefined || manifest.main !== undefined) return undefined
  const replacesGuess = declaredOrIndex(folder, declaredEntries(pkg)) === undefined
  const path = startedEntry(folder, pkg) ?? (replacesGuess && hasSettingsName(entry) ? usualEntry(folder) : undefined)
  return path === undefined || path === entry || faultOf(folder, path) ? undefined : { path, replacesGuess }
}

function namedEntry(folder: string, main: string): string {
  const entry = firstFile(folder, spellings(insidePath(main, 'main')))
  if (entry !== undefined) return entry
  throw invalidBundle(`The manifest's main is ${quote(main)}, which is not in the bundle; add it or correct main`)
}

/** The entry is part of the digest, so a new way to find one may apply only where all the earlier ones fail. */
function chooseEntry(folder: string, manifest: Manifest, pkg: JsonObject): string | undefined {
  const declared = declaredEntries(pkg)
  // `npm init` writes "index.js" whether or not there is one. Any other missing file is a build that was left out.
  const mayGuess = declared.every((path) => path === 'index.js')
  const named = declaredOrIndex(folder, declared)
  const entry =
    named ??
    (mayGuess && manifest.static !== '.' ? onlySourceFile(folder) : undefined) ??
    (mayGuess && manifest.static === null ? firstFile(folder, sourcesOf('src/index.js')) : undefined)
  if (entry === undefined && mayGuess && manifest.static !== null) return undefined
  const isUsable =
    entry !== undefined &&
    faultOf(folder, entry) === undefined &&
    (entry === named || !isToolSettings(folder, entry, pkg))
  const found = isUsable ? entry : (findProjectEntry(folder, pkg, mayGuess) ?? entry)
  if (found !== undefined) return found
  const tried = [...new Set([...declared, ...INDEX_FILES, 'server.js'])].map(quote).join(', ')
  const remedy = mayGuess ? 'Add one or a start script' : 'Build the project first'
  throw invalidBundle(`The bundle has no entry file: looked for ${tried}. ${remedy}, or set "main" in bulkhead.json`)
}

function declaredOrIndex(folder: string, declared: string[]): string | undefined {
  return firstFile(folder, [...declared.flatMap(spellings), ...INDEX_FILES, ...declared.flatMap(unbuiltSources)])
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

function onlySourceFile(folder: string): string | undefined {
  const names = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => !entry.isDirectory())
    .map((entry) => entry.name)
    .filter((name) => SOURCE_FILE.test(name) && !/^\.|\.d\.[cm]?ts$/.test(name))
  return names.length === 1 ? firstFile(folder, names) : undefined
}

/** Why a file cannot be the entry. */
function faultOf(folder: string, entry: string): string | undefined {
  const subject = `The entry file ${quote(entry)}`
  const text = decodeText(readFileSync(join(folder, entry)))
  if (text === undefined || !['', ...EXTENSIONS].includes(posix.extname(entry))) {
    return `${subject} is not JavaScript or TypeScript; point "main" at the plugin's code`
  }
  return text.trim() === '' ? `${subject} is empty; export a handler or a function from it` : undefined
}
