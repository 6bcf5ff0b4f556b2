// To import a CommonJS file, Node first searches all of it for the names that it exports. For an app that is bundled
// into one file, that takes longer than running it. So such an entry is required instead.
import fs, { closeSync, fstatSync, openSync, readFileSync, readSync } from 'node:fs'
import Module from 'node:module'
import { dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import { makeMainIfServer } from '../node/listen.js'
import type { Namespace } from './members.js'

/** From boot.ts. */
declare const importModule: (url: string) => Promise<Namespace>

type Compile = (this: Module, source: string, filename: string, format?: string) => unknown

const COMMONJS_PARAMETERS = ['exports', 'require', 'module', '__filename', '__dirname']
/** Imports are usually at the start of a file, and a bundler puts the exports at its end. */
const END_BYTES = 8192
const IMPORT_OR_EXPORT = /(?:^|[;}])(?:import[ {*"']|export[ {*])/m
/** Besides `default`, the names that are looked for in an entry's namespace. */
const NAMES = ['fetch', 'app', 'server']
const NOT_COMMONJS = Symbol('not CommonJS')

const loader = Module as unknown as { _load(file: string): unknown; prototype: { _compile: Compile } }

export async function importEntry(entry: string): Promise<Namespace> {
  const mayBeCommonJs = entry.endsWith('.cjs') || (entry.endsWith('.js') && !looksLikeModule(entry))
  return (mayBeCommonJs && requireIfCommonJs(entry)) || importWithoutThreadPool(entry)
}

/**
 * Node 20 reads a module in four trips to the thread pool, which take some 0.3 ms of a start from the pool. The
 * entry is the first file that it reads, so `readFile` is Node's own again before any of a module's code runs.
 */
function importWithoutThreadPool(entry: string): Promise<Namespace> {
  const url = pathToFileURL(entry).href
  if (!process.versions.node.startsWith('20.')) return importModule(url)
  const { promises } = fs
  const { readFile } = promises
  const restore = (): void => {
    if (promises.readFile === readEntry) promises.readFile = readFile
  }
  const readEntry = (async (...args: Parameters<typeof readFile>): Promise<string | Buffer> => {
    restore()
    return args.length === 1 && String(args[0]) === url ? readFileSync(entry) : readFile(...args)
  }) as typeof readFile
  promises.readFile = readEntry
  return importModule(url).finally(restore)
}

/** Only spares most modules the attempt. A file that this mistakes for a module is imported, which works too. */
function looksLikeModule(file: string): boolean {
  const fd = openSync(file, 'r')
  const bytes = Buffer.allocUnsafeSlow(END_BYTES)
  const foundAt = (position: number): boolean =>
    IMPORT_OR_EXPORT.test(bytes.toString('latin1', 0, readSync(fd, bytes, 0, END_BYTES, position)))
  try {
    return foundAt(0) || foundAt(Math.max(0, fstatSync(fd).size - END_BYTES))
  } finally {
    closeSync(fd)
  }
}

/** Gives nothing only if none of the file has run. */
function requireIfCommonJs(entry: string): Namespace | undefined {
  const { _compile } = loader.prototype
  const compileEntry: Compile = function (source, filename, format) {
    loader.prototype._compile = _compile
    // Node's own `_compile` would run a module that it detects, or print a warning if it is told not to.
    const run = format === 'module' ? undefined : compileCommonJs(source, filename)
    if (run === undefined) throw NOT_COMMONJS
    makeMainIfServer(this, source)
    const require = _compile.call(this, 'return require', filename, 'commonjs')
    return run.call(this.exports, this.exports, require, this, filename, dirname(filename))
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

/** Gives nothing for a module, and for a syntax error, which the import then reports. */
function compileCommonJs(source: string, filename: string): ((...args: unknown[]) => unknown) | undefined {
  const { compileFunction, constants } = process.getBuiltinModule('node:vm')
  const options = { filename, importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER }
  try {
    return compileFunction(source, COMMONJS_PARAMETERS, options) as (...args: unknown[]) => unknown
  } catch {
    return undefined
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
