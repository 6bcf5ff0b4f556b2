import { readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { type ParseError, parse } from 'jsonc-parser'
import { BulkheadError } from '../../contract/errors.js'
import { invalidEntry, quote } from '../errors.js'
import { MAX_MANIFEST_BYTES } from '../limits.js'
import { decodeText } from '../text.js'
import { isObject, type JsonObject } from './json.js'
import { locate } from './locate.js'

const MAX_CONFIG_FILES = 16
const MAX_PATH_TARGETS = 256
const EMIT_OPTIONS = [
  'experimentalDecorators',
  'useDefineForClassFields',
  'verbatimModuleSyntax',
  'target',
  'jsx',
  'jsxFactory',
  'jsxFragmentFactory',
  'jsxImportSource',
]

export interface TsConfig {
  /** The compiler options that change the emitted code. */
  emit: JsonObject
  commonJs: boolean
  baseUrl: string | undefined
  /** Most specific first, with each target relative to the bundle's root. */
  paths: { pattern: string; target: string }[]
}

/** Reads the bundle's tsconfig.json and those that it extends, as far as they are in the bundle. */
export function readTsConfig(folder: string): TsConfig {
  const options: JsonObject = Object.create(null)
  let baseUrl: string | undefined
  let pathsDir = '.'
  for (const { dir, own } of layers(folder, 'tsconfig.json', new Set())) {
    Object.assign(options, own)
    if (typeof own.baseUrl === 'string') baseUrl = posix.join(dir, own.baseUrl)
    if (own.paths !== undefined) pathsDir = dir
  }
  // Node cannot run JSX that is left as it is.
  if (/^(preserve|react-native)$/i.test(textOf(options.jsx))) options.jsx = undefined
  const paths = Object.entries(isObject(options.paths) ? options.paths : {})
    .flatMap(([pattern, targets]) => textsOf(targets).map((target) => ({ pattern, target })))
    .slice(0, MAX_PATH_TARGETS)
    .map(({ pattern, target }) => ({ pattern, target: posix.join(baseUrl ?? pathsDir, target) }))
    .sort((a, b) => specificity(b.pattern) - specificity(a.pattern))
  const emit = Object.fromEntries(EMIT_OPTIONS.map((key) => [key, options[key]]))
  return { emit, commonJs: /^commonjs$/i.test(textOf(options.module)), baseUrl, paths }
}

/** The real path of a file, if `path` names one without leaving the bundle. */
export function fileInside(folder: string, path: string): string | undefined {
  const normal = posix.normalize(path)
  if (/^(\/|\.\.(\/|$))|[\0\\]/.test(normal)) return undefined
  const found = locate(folder, normal)
  return found?.stats.isFile() ? found.path : undefined
}

function* layers(folder: string, written: string, seen: Set<string>): Generator<{ dir: string; own: JsonObject }> {
  const path = [written, `${written}.json`, `${written}/tsconfig.json`]
    .map((spelling) => fileInside(folder, spelling))
    .find((found) => found !== undefined)
  if (path === undefined || seen.has(path) || seen.size === MAX_CONFIG_FILES) return
  seen.add(path)
  const dir = posix.dirname(path)
  const config = readConfig(folder, path)
  for (const parent of textsOf(config.extends).slice(0, MAX_CONFIG_FILES)) {
    yield* layers(folder, posix.join(parent.startsWith('.') ? dir : 'node_modules', parent), seen)
  }
  if (isObject(config.compilerOptions)) yield { dir, own: config.compilerOptions }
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

function specificity(pattern: string): number {
  return pattern.includes('*') ? pattern.indexOf('*') : MAX_MANIFEST_BYTES
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : ''
}

function textsOf(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === 'string')
}
