// Finds and reads a project's tsconfig files and package.json files, never outside the bundle.
import { readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { type ParseError, parse } from 'jsonc-parser'
import { BulkheadError } from '../../contract/errors.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { invalidEntry, quote } from '../errors.js'
import { readHead } from '../files.js'
import { MAX_MANIFEST_BYTES } from '../limits.js'
import { locate } from '../steps/locate.js'
import { decodeText } from '../text.js'

const MAX_CONFIG_FILES = 16

export interface Layer {
  path: string
  json: JsonObject
}

export interface Chain {
  /** A file comes after those that it extends. */
  layers: Layer[]
  /** Each `extends` that names no file of the bundle. */
  missing: { path: string; name: string }[]
}

/** The real path of a file, if `path` names one without leaving the bundle. */
export function fileInside(folder: string, path: string): string | undefined {
  const found = entryInside(folder, path)
  return found?.stats.isFile() ? found.path : undefined
}

export function entryInside(folder: string, path: string): ReturnType<typeof locate> {
  const normal = posix.normalize(path)
  return /^(\/|\.\.(\/|$))|[\0\\]/.test(normal) ? undefined : locate(folder, normal)
}

/** The folders that hold `path`, from the nearest to the bundle's root. */
export function foldersAbove(path: string): string[] {
  const dir = posix.dirname(path)
  return dir === '.' || dir === '/' ? ['.'] : [dir, ...foldersAbove(dir)]
}

/** The package.json that Node would take for `path`. One that cannot be read counts as empty. */
export function nearestPackageJson(folder: string, path: string): JsonObject {
  for (const dir of foldersAbove(path)) {
    const found = readLeniently(folder, `${dir}/package.json`)
    if (found) return found
  }
  return {}
}

export function readLeniently(folder: string, path: string): JsonObject | undefined {
  const found = fileInside(folder, path)
  if (found === undefined) return undefined
  const json: unknown = parse(decodeText(readHead(join(folder, found), MAX_MANIFEST_BYTES)) ?? '')
  return isObject(json) ? json : {}
}

/** Reads a tsconfig file and those that it extends. */
export function readChain(folder: string, written: string): Chain {
  const chain: Chain = { layers: [], missing: [] }
  const seen = new Set<string>()
  const add = (path: string): void => {
    if (seen.has(path) || seen.size === MAX_CONFIG_FILES) return
    seen.add(path)
    const json = readConfig(folder, path)
    for (const name of textsOf(json.extends).slice(0, MAX_CONFIG_FILES)) {
      const parent = findParent(folder, path, name)
      if (parent === undefined) chain.missing.push({ path, name })
      else add(parent)
    }
    chain.layers.push({ path, json })
  }
  const first = findConfig(folder, written)
  if (first !== undefined) add(first)
  return chain
}

export function findConfig(folder: string, written: string): string | undefined {
  return [written, `${written}.json`, `${written}/tsconfig.json`]
    .map((spelling) => fileInside(folder, spelling))
    .find((found) => found !== undefined)
}

export function textsOf(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === 'string')
}

function findParent(folder: string, child: string, name: string): string | undefined {
  if (name.startsWith('.')) return findConfig(folder, posix.join(posix.dirname(child), name))
  const [, packageName = '', subpath = ''] = /^((?:@[^/]+\/)?[^/]*)(.*)$/s.exec(name) ?? []
  for (const dir of foldersAbove(child)) {
    const root = posix.join(dir, 'node_modules', packageName)
    const { exports, tsconfig } = readLeniently(folder, `${root}/package.json`) ?? {}
    const exported = isObject(exports) ? exports[`.${subpath}`] : undefined
    const named = textsOf(subpath === '' ? [tsconfig, exported, exports] : exported).filter((to) =>
      to.endsWith('.json'),
    )
    const found = [subpath, ...named].map((to) => findConfig(folder, posix.join(root, to))).find(Boolean)
    if (found !== undefined) return found
  }
  return undefined
}

function readConfig(folder: string, path: string): JsonObject {
  const bytes = readFileSync(join(folder, path))
  const text = bytes.length > MAX_MANIFEST_BYTES ? undefined : decodeText(bytes)
  if (text === undefined) throw invalidEntry(path, 'is not JSON text of at most 1 MB; correct or remove it')
  const errors: ParseError[] = []
  const config: unknown = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true })
  if (errors[0] === undefined) return isObject(config) ? config : {}
  const line = text.slice(0, errors[0].offset).split('\n').length
  const detail = `${quote(path)} has a syntax error at line ${line}; correct it`
  throw new BulkheadError('INVALID_BUNDLE', detail, { file: path, line })
}
