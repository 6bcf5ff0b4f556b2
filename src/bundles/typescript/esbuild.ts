// esbuild's `transform` has no file system, so no import, glob or sourceMappingURL can make it read the host's disk.
import { posix } from 'node:path'
import { type Message, type TransformOptions, type TransformResult, transform } from 'esbuild'
import { BulkheadError } from '../../contract/errors.js'
import { invalidEntry } from '../errors.js'
import { outline } from '../steps/typescript-scan.js'
import type { TsConfig } from './config.js'

const MAX_MESSAGE_LENGTH = 500
const UNBOUND = '__bulkhead_unbound_'
const SHIMS = {
  require: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);",
  __dirname: 'const __dirname = import.meta.dirname;',
  __filename: 'const __filename = import.meta.filename;',
}
/** esbuild replaces a name only where nothing declares it, which shows the globals that a file relies on. */
const MARKERS = Object.fromEntries([...Object.keys(SHIMS), 'module', 'exports'].map((name) => [name, UNBOUND + name]))

export type Format = 'cjs' | 'mjs'

export interface Emitted {
  code: string
  map?: string
}

export interface Compiled extends Emitted {
  format: Format
  /** What the code needs before its first statement, whichever compiler emits it. `code` already has it. */
  prologue: string
  /** It has a top-level `await` or `import.meta`, although CommonJS was asked for. */
  needsEsm: boolean
  hasDecorators: boolean
  /** It calls what `import * as` gave it, which works only in CommonJS without `esModuleInterop`. */
  callsNamespace: boolean
}

/** With `commonJs`, the output is CommonJS wherever it can be. Otherwise the file's own syntax decides. */
export async function compileTypeScript(
  path: string,
  source: string,
  config: TsConfig,
  commonJs: boolean,
): Promise<Compiled> {
  const options: TransformOptions = {
    loader: path.endsWith('.tsx') ? 'tsx' : 'ts',
    tsconfigRaw: JSON.stringify({ compilerOptions: config.emit }),
  }
  const isCts = path.endsWith('.cts')
  const { code: probe } = await run(path, source, { ...options, define: MARKERS })
  const { imports, exports, usesImportMeta } = outline(probe)
  const emit = async (format: Format, prologue: string): Promise<Compiled> => {
    const extra: TransformOptions = { format: format === 'cjs' ? 'cjs' : undefined, banner: prologue }
    const output = await run(path, source, { ...options, ...extra, sourcemap: true, sourcesContent: false })
    return {
      code: output.code,
      map: output.map,
      format,
      prologue,
      needsEsm: commonJs && format === 'mjs' && !path.endsWith('.mts'),
      hasDecorators: probe.includes('__decorateClass('),
      callsNamespace: format === 'cjs' && output.warnings.some(({ id }) => id === 'call-import-namespace'),
    }
  }
  const isStrict = config.strictMode === 'always' || (config.strictMode === 'modules' && (imports || exports))
  const directive = isStrict ? '"use strict";' : ''
  if (isCts) return emit('cjs', directive)

  // esbuild writes the CommonJS for `import a = require()` and `export =` itself, without the markers.
  const uses = (name: string): boolean =>
    probe.includes(UNBOUND + name) ||
    (name === 'require' && /\bimport\s+[\w$]+\s*=\s*require\b/.test(source)) ||
    (name === 'module' && /^module\.exports = /m.test(probe))
  const looksCommonJs = !exports && (uses('module') || uses('exports') || (uses('require') && !imports))
  if ((commonJs || looksCommonJs) && !usesImportMeta && !path.endsWith('.mts')) {
    // This fails on a top-level await, which only a module can have.
    const compiled = await emit('cjs', directive).catch(() => undefined)
    if (compiled) return compiled
  }
  const shims = Object.entries(SHIMS).flatMap(([name, shim]) => (uses(name) ? [shim] : []))
  return emit('mjs', shims.join(''))
}

/** A module with the value as its default export and each key as a named one. */
export async function compileJson(path: string, source: string): Promise<string> {
  return (await run(path, source, { loader: 'json', format: 'esm' })).code
}

async function run(path: string, source: string, options: TransformOptions): Promise<TransformResult> {
  const sourcefile = posix.basename(path)
  try {
    return await transform(source, { ...options, sourcefile, platform: 'node', target: 'node20.19', charset: 'utf8' })
  } catch (thrown) {
    const [first] = (thrown as { errors?: Message[] }).errors ?? []
    if (!first) throw invalidEntry(path, 'stopped the compiler; make it smaller or less deeply nested')
    const message = first.text.slice(0, MAX_MESSAGE_LENGTH)
    const { line = 1, column = 0 } = first.location ?? {}
    const error = {
      name: 'SyntaxError',
      message,
      stack: `SyntaxError: ${message}\n    at ${path}:${line}:${column + 1}`,
    }
    const detail = `The bundle did not compile at ${path}:${line}. SyntaxError: ${message}`
    throw new BulkheadError('LOAD_FAILED', detail, { error, file: path, line })
  }
}
