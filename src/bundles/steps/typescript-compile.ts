// esbuild's `transform` has no file system, so no import, glob or sourceMappingURL can make it read the host's disk.
import { posix } from 'node:path'
import { type Message, type TransformOptions, type TransformResult, transform } from 'esbuild'
import { BulkheadError } from '../../contract/errors.js'
import { invalidEntry } from '../errors.js'
import type { TsConfig } from './typescript-config.js'
import { outline } from './typescript-scan.js'

const MAX_MESSAGE_LENGTH = 500
const UNBOUND = '__bulkhead_unbound_'
const SHIMS = {
  require: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);",
  __dirname: 'const __dirname = import.meta.dirname;',
  __filename: 'const __filename = import.meta.filename;',
}
/** esbuild replaces a name only where nothing declares it, which shows the globals that a file relies on. */
const MARKERS = Object.fromEntries([...Object.keys(SHIMS), 'module', 'exports'].map((name) => [name, UNBOUND + name]))

export interface Compiled {
  /** Where the code belongs: beside its source. */
  path: string
  code: string
  map?: string
}

export async function compileTypeScript(path: string, source: string, config: TsConfig): Promise<Compiled> {
  const options: TransformOptions = {
    loader: path.endsWith('.tsx') ? 'tsx' : 'ts',
    tsconfigRaw: JSON.stringify({ compilerOptions: config.emit }),
  }
  const emit = async (extension: string, extra: TransformOptions): Promise<Compiled> => {
    const { code, map } = await run(path, source, { ...options, ...extra, sourcemap: true, sourcesContent: false })
    return { path: path + extension, code, map }
  }
  if (path.endsWith('.cts')) return emit('.cjs', { format: 'cjs' })

  const probe = (await run(path, source, { ...options, define: MARKERS })).code
  const { imports, exports, usesImportMeta } = outline(probe)
  // esbuild writes the CommonJS for `import a = require()` and `export =` itself, without the markers.
  const uses = (name: string): boolean =>
    probe.includes(UNBOUND + name) ||
    (name === 'require' && /\bimport\s+[\w$]+\s*=\s*require\b/.test(source)) ||
    (name === 'module' && /^module\.exports = /m.test(probe))
  const looksCommonJs = !exports && (uses('module') || uses('exports') || (uses('require') && !imports))
  if ((config.commonJs || looksCommonJs) && !usesImportMeta && !path.endsWith('.mts')) {
    // This fails on a top-level await, which only a module can have.
    const compiled = await emit('.cjs', { format: 'cjs' }).catch(() => undefined)
    if (compiled) return compiled
  }
  const shims = Object.entries(SHIMS).flatMap(([name, shim]) => (uses(name) ? [shim] : []))
  return emit('.mjs', { banner: shims.join('') })
}

/** A module with the value as its default export and each key as a named one. */
export async function compileJson(path: string, source: string): Promise<Compiled> {
  return { path: `${path}.mjs`, code: (await run(path, source, { loader: 'json', format: 'esm' })).code }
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
