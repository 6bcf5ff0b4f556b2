import { chmodSync, lstatSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { MB } from '../../contract/names.js'
import { invalidEntry, quote, tooLarge } from '../errors.js'
import { walk } from '../files.js'
import { Quota } from '../quota.js'
import { decodeText } from '../text.js'
import type { Draft } from '../types.js'
import type { Compiled } from './typescript-compile.js'
import { readTsConfig, type TsConfig } from './typescript-config.js'
import { isTypeScript, resolveImport } from './typescript-resolve.js'
import { outline, type Specifier } from './typescript-scan.js'

const MAX_SOURCE_BYTES = 8 * MB
const JAVASCRIPT = /\.[cm]?js$/
const INSTALLED = /(^|\/)node_modules\//

type Compiler = typeof import('./typescript-compile.js')

/** Compiles the TypeScript that the entry leads to, each file into a sibling, and points imports at those. */
export async function compileSources(draft: Draft): Promise<Draft> {
  const { folder, entry } = draft
  if (entry === undefined || !(isTypeScript(entry) || hasTypeScript(folder))) return draft
  const [compiler, { stop }] = await Promise.all([import('./typescript-compile.js'), import('esbuild')])
  try {
    return { ...draft, entry: await new Linker(folder, compiler).link(entry) }
  } finally {
    // A file can crash esbuild's process, and only this makes the next build start another.
    await stop()
  }
}

class Linker {
  readonly #folder: string
  readonly #compiler: Compiler
  readonly #quota = new Quota()
  /** From each file reached to the file that Node loads for it. */
  readonly #outputs = new Map<string, string>()
  readonly #pending: (Compiled & { source: string })[] = []
  #config: TsConfig | undefined

  constructor(folder: string, compiler: Compiler) {
    this.#folder = folder
    this.#compiler = compiler
    for (const entry of walk(folder)) if (entry.kind !== 'directory') this.#count('size' in entry ? entry.size : 0)
  }

  async link(entry: string): Promise<string> {
    const output = await this.#reach(entry)
    for (let next = this.#pending.pop(); next; next = this.#pending.pop()) {
      const { source, path, map } = next
      const code = await this.#rewrite(source, next.code)
      if (path !== source) this.#create(path, code)
      else if (code !== next.code) writeFileSync(join(this.#folder, path), code)
      if (map) this.#create(`${path}.map`, map)
    }
    return output
  }

  async #reach(source: string): Promise<string> {
    const known = this.#outputs.get(source)
    if (known !== undefined) return known
    const compiled = await this.#compile(source)
    if (compiled) this.#pending.push({ ...compiled, source })
    const output = compiled?.path ?? source
    this.#outputs.set(source, output)
    return output
  }

  async #compile(path: string): Promise<Compiled | undefined> {
    const file = join(this.#folder, path)
    const oversized = statSync(file).size > MAX_SOURCE_BYTES
    const isJson = path.endsWith('.json')
    if (!isJson && !isTypeScript(path)) {
      return JAVASCRIPT.test(path) && !oversized ? { path, code: readFileSync(file, 'utf8') } : undefined
    }
    if (oversized) throw tooLarge(`has over ${MAX_SOURCE_BYTES / MB} MB to compile in ${quote(path)}`)
    const text = decodeText(readFileSync(file))
    if (text === undefined) throw invalidEntry(path, 'is imported but is not text; correct the import')
    if (isJson) return this.#compiler.compileJson(path, text)
    this.#config ??= readTsConfig(this.#folder)
    return this.#compiler.compileTypeScript(path, text, this.#config)
  }

  /** Adds no line, so that the source map stays right. */
  async #rewrite(importer: string, code: string): Promise<string> {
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
    }
    return result + code.slice(done)
  }

  /** Undefined leaves the import as it is written, for Node to resolve or to report. */
  async #target(importer: string, { kind, text }: Specifier, hasAttributes: boolean): Promise<string | undefined> {
    const typed = isTypeScript(importer)
    const path = resolveImport(this.#folder, importer, text, typed ? this.#config : undefined)
    if (path === undefined) return undefined
    const asItIs = path.endsWith('.json') ? !typed || kind === 'require' || hasAttributes : INSTALLED.test(path)
    const output = asItIs ? path : await this.#reach(path)
    return typed || output !== path ? output : undefined
  }

  #create(path: string, text: string): void {
    const file = join(this.#folder, path)
    if (lstatSync(file, { throwIfNoEntry: false })) {
      throw invalidEntry(path, 'has a name that Bulkhead needs for compiled code; remove it')
    }
    this.#count(Buffer.byteLength(text))
    writeFileSync(file, text, { flag: 'wx' })
    chmodSync(file, 0o644)
  }

  #count(bytes: number): void {
    this.#quota.addFile()
    this.#quota.addBytes(bytes)
  }
}

function hasTypeScript(folder: string): boolean {
  for (const { kind, path } of walk(folder, (name) => name === 'node_modules')) {
    if (kind === 'file' && isTypeScript(path)) return true
  }
  return false
}
