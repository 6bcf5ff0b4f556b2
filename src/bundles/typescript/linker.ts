// Compiles the files that the entry leads to, in memory, and points their imports at the output.
import { readFileSync, statSync } from 'node:fs'
import { join, posix } from 'node:path'
import { BulkheadError } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import { invalidEntry, quote, tooLarge } from '../errors.js'
import { isTypeScript, resolveImport, sourcesOf } from '../steps/typescript-resolve.js'
import { outline, type Specifier } from '../steps/typescript-scan.js'
import { decodeText } from '../text.js'
import { declaresCommonJs, textOf } from './config.js'
import { nearestPackageJson } from './config-files.js'
import { UNWRAP_EXPORTS, wrapComputedImports } from './dynamic-import.js'
import { type Compiled, compileJson, compileTypeScript, type Emitted, type Format } from './esbuild.js'
import { losesNames } from './lost-names.js'
import type { Plan } from './plan.js'
import { type Project, selectedSources } from './project.js'
import type { TscProgram } from './tsc/program.js'

const MAX_SOURCE_BYTES = 8 * MB
const JAVASCRIPT = /\.[cm]?js$/
const INSTALLED = /(^|\/)node_modules\//

export interface Output extends Emitted {
  source: string
  /** The file that Node loads. For JavaScript, which is here only if an import in it changed, it is the source. */
  path: string
  /** What esbuild found out about a TypeScript file. */
  facts?: Omit<Compiled, keyof Emitted>
}

export interface Linked {
  entry: string
  outputs: Output[]
  /** Every file that was reached. */
  reached: Set<string>
  /** Files of the project that nothing imports, and that did not compile. */
  broken: string[]
  skippedPackages: string[]
}

/** The plan is asked for only once there is TypeScript to compile, so an unused tsconfig.json is never read. */
export class Linker {
  readonly #project: Project
  readonly #plan: () => Plan
  /** From each file reached to the file that Node loads for it. */
  readonly #paths = new Map<string, string>()
  readonly #commonJsPaths = new Set<string>()
  readonly #pending: Output[] = []
  readonly #outputs: Output[] = []
  #replaces = false
  #tsc: TscProgram | undefined

  constructor(project: Project, plan: () => Plan) {
    this.#project = project
    this.#plan = plan
  }

  async link(): Promise<Linked> {
    this.#replaces = isTypeScript(this.#project.entry) && this.#plan().layout === 'replace'
    const entry = await this.#reach(this.#project.entry)
    await this.#drain()
    const broken: string[] = []
    for (const path of this.#replaces ? selectedSources(this.#project, this.#plan().config) : []) {
      try {
        await this.#reach(path)
        await this.#drain()
      } catch (thrown) {
        if (!(thrown instanceof BulkheadError && thrown.code === 'LOAD_FAILED')) throw thrown
        broken.push(thrown.extras.file ?? path)
      }
    }
    await this.#drain()
    const skippedPackages = this.#tsc?.skippedPackages ?? []
    return { entry, outputs: this.#outputs, reached: new Set(this.#paths.keys()), broken, skippedPackages }
  }

  async #drain(): Promise<void> {
    for (let next = this.#pending.pop(); next; next = this.#pending.pop()) {
      const code = await this.#rewrite(next)
      if (next.path !== next.source || code !== next.code) this.#outputs.push({ ...next, code })
    }
  }

  async #reach(source: string): Promise<string> {
    const known = this.#paths.get(source)
    if (known !== undefined) return known
    const output = await this.#compile(source)
    if (output) this.#pending.push(output)
    const path = output?.path ?? source
    if (output?.facts?.format === 'cjs') this.#commonJsPaths.add(path)
    this.#paths.set(source, path)
    return path
  }

  async #compile(source: string): Promise<Output | undefined> {
    const { folder } = this.#project
    const file = join(folder, source)
    const oversized = statSync(file).size > MAX_SOURCE_BYTES
    const isJson = source.endsWith('.json')
    if (!isJson && !isTypeScript(source)) {
      return JAVASCRIPT.test(source) && !oversized
        ? { source, path: source, code: readFileSync(file, 'utf8') }
        : undefined
    }
    if (oversized) throw tooLarge(`has over ${MAX_SOURCE_BYTES / MB} MB to compile in ${quote(source)}`)
    const text = decodeText(readFileSync(file))
    if (text === undefined) throw invalidEntry(source, 'is imported but is not text; correct the import')
    if (isJson) return { source, path: `${source}.mjs`, code: await compileJson(source, text) }
    const { config, modules } = this.#plan()
    const commonJs = config.commonJs || (modules === 'as-declared' && declaresCommonJs(folder, config, source))
    const compiled = await compileTypeScript(source, text, config, commonJs)
    const { code, map, ...facts } = compiled
    const emitted = (await this.#emitWithTsc(source, text, compiled)) ?? { code, map }
    return { source, path: this.#outputPath(source, compiled.format), ...emitted, facts }
  }

  async #emitWithTsc(source: string, text: string, compiled: Compiled): Promise<Emitted | undefined> {
    const { compiler, config, esModuleInterop } = this.#plan()
    if (compiler === 'esbuild' && !losesNames(text, compiled.code)) return undefined
    if (this.#tsc === undefined) {
      const { TscProgram } = await import('./tsc/program.js')
      const selected = this.#replaces ? selectedSources(this.#project, config) : []
      const roots = compiler === 'tsc' ? [...this.#project.declarations, ...selected] : undefined
      const rewriteRelativeImportExtensions = this.#replaces && config.options.rewriteRelativeImportExtensions === true
      this.#tsc = new TscProgram(this.#project.folder, config, {
        roots,
        esModuleInterop,
        rewriteRelativeImportExtensions,
      })
    }
    try {
      return this.#tsc.emit(source, compiled)
    } catch (thrown) {
      // A file that is too large or too deeply nested for tsc still runs, with the names that esbuild gave it.
      if (compiler === 'esbuild') return undefined
      throw thrown
    }
  }

  #outputPath(source: string, format: Format): string {
    if (!this.#replaces) return `${source}.${format}`
    const { type } = nearestPackageJson(this.#project.folder, source)
    const isImplied = type !== (format === 'cjs' ? 'module' : 'commonjs') && !/\.[cm]ts$/.test(source)
    return source.replace(/\w+$/, isImplied ? 'js' : format)
  }

  /** Adds no line, so that the source map stays right. */
  async #rewrite({ source: importer, code, facts }: Output): Promise<string> {
    const requiresInstead = this.#requiresInstead(facts)
    let result = ''
    let done = 0
    for (const specifier of outline(code).specifiers) {
      const { kind, start, end } = specifier
      const attributes = /^(\s*,| with \{| assert \{)/.exec(code.slice(end, end + 16))?.[0]
      const target = await this.#target(importer, specifier, attributes !== undefined)
      if (target === undefined) continue
      const relative = posix.relative(posix.dirname(`/${importer}`), `/${target}`)
      // An import names a URL; `require` names a path.
      const name = kind === 'require' ? relative : relative.replace(/[%#?]/g, encodeURIComponent)
      result += code.slice(done, start) + JSON.stringify(name.startsWith('../') ? name : `./${name}`)
      done = end
      // Node 22 dropped the older keyword.
      if (attributes === ' assert {') [result, done] = [`${result} with {`, end + attributes.length]
      if (kind === 'dynamic' && requiresInstead && code[end] === ')' && this.#commonJsPaths.has(target)) {
        ;[result, done] = [`${result})${UNWRAP_EXPORTS}`, end + 1]
      }
    }
    result += code.slice(done)
    return requiresInstead && this.#replaces ? wrapComputedImports(result) : result
  }

  /** Whether tsc would turn this file's `import()` into `require()`. The lenient plan never does. */
  #requiresInstead(facts: Output['facts']): boolean {
    if (facts?.format !== 'cjs') return false
    const { options, strictMode } = this.#plan().config
    return strictMode !== 'never' && /^commonjs$/i.test(textOf(options.module))
  }

  /** Undefined leaves the import as it is written, for Node to resolve or to report. */
  async #target(importer: string, { kind, text }: Specifier, hasAttributes: boolean): Promise<string | undefined> {
    const typed = isTypeScript(importer)
    const found = resolveImport(this.#project.folder, importer, text, typed ? this.#plan().config : undefined)
    if (found === undefined) return undefined
    // An `a.js` beside `a.ts` is the output of an earlier build, and is about to be replaced.
    const path = (this.#replaces && sourcesOf(found).find((one) => this.#project.sources.includes(one))) || found
    const asItIs = path.endsWith('.json') ? !typed || kind === 'require' || hasAttributes : INSTALLED.test(path)
    const output = asItIs ? path : await this.#reach(path)
    return typed || output !== path ? output : undefined
  }
}
