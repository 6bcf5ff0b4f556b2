// To import a CommonJS file, Node first searches all of it for the names that it exports. For an app that is bundled
// into one file, that takes longer than running it. So such an entry is required instead.
import { readFileSync } from 'node:fs'
import Module from 'node:module'
import { pathToFileURL } from 'node:url'
import type { Namespace } from './members.js'

/** From boot.ts. */
declare const importModule: (url: string) => Promise<Namespace>

interface Loader {
  _load(file: string): unknown
  prototype: { _compile(source: string, filename: string, format?: string): unknown }
}

const COMMONJS_PARAMETERS = ['exports', 'require', 'module', '__filename', '__dirname']
/** Imports are usually at the start of a file, and a bundler puts the exports at its end. */
const END_BYTES = 8192
const IMPORT_OR_EXPORT = /(?:^|[;}])(?:import[ {*"']|export[ {*])/m
/** Besides `default`, the names that are looked for in an entry's namespace. */
const NAMES = ['fetch', 'app', 'server']
const NOT_COMMONJS = Symbol('not CommonJS')

const loader = Module as unknown as Loader

export async function importEntry(entry: string): Promise<Namespace> {
  const mayBeCommonJs = entry.endsWith('.cjs') || (entry.endsWith('.js') && !looksLikeModule(entry))
  return (mayBeCommonJs && requireIfCommonJs(entry)) || importModule(pathToFileURL(entry).href)
}

/** Only spares most modules the attempt. A file that this mistakes for a module is imported, which works too. */
function looksLikeModule(file: string): boolean {
  const bytes = readFileSync(file)
  const ends = [bytes.subarray(0, END_BYTES), bytes.subarray(-END_BYTES)]
  return ends.some((end) => IMPORT_OR_EXPORT.test(end.toString('latin1')))
}

/** Gives nothing only if none of the file has run. */
function requireIfCommonJs(entry: string): Namespace | undefined {
  const { _compile } = loader.prototype
  const compileEntry: typeof _compile = function (this: unknown, source, filename, format) {
    loader.prototype._compile = _compile
    if (format === 'module') throw NOT_COMMONJS
    try {
      return _compile.call(this, source, filename, 'commonjs')
    } catch (error) {
      throw error instanceof SyntaxError && !compilesAsCommonJs(source) ? NOT_COMMONJS : error
    }
  }
  loader.prototype._compile = compileEntry
  try {
    return namespaceOf(loader._load(entry))
  } catch (error) {
    if (error === NOT_COMMONJS) return undefined
    throw error
  } finally {
    if (loader.prototype._compile === compileEntry) loader.prototype._compile = _compile
  }
}

function compilesAsCommonJs(source: string): boolean {
  try {
    process.getBuiltinModule('node:vm').compileFunction(source, COMMONJS_PARAMETERS)
    return true
  } catch {
    return false
  }
}

function namespaceOf(exports: unknown): Namespace {
  const namespace: Namespace = { __proto__: null, default: exports }
  for (const name of NAMES) {
    try {
      if (Object.hasOwn(exports as object, name)) namespace[name] = (exports as Namespace)[name]
    } catch {
      // Node leaves out a name whose getter throws, too.
    }
  }
  return namespace
}
