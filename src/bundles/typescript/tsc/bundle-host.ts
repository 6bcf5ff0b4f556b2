// All that TypeScript's compiler can see of the disk: the bundle, and the compiler's own declarations.
import { existsSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import type TypeScript from 'typescript-6'
import { MB } from '../../../contract/names.js'
import { isTypeScript, resolveImport } from '../../steps/typescript-resolve.js'
import { decodeText } from '../../text.js'
import type { TsConfig } from '../config.js'
import { entryInside, fileInside, foldersAbove } from '../config-files.js'
import { COMPILER_FOLDER, TARGET, ts } from './compiler.js'
import { ParseBudget } from './parse-budget.js'
import { declareAbsentModule } from './untyped-imports.js'

/** The compiler knows the bundle under this made-up path, so no path of the host reaches it or its output. */
export const BUNDLE = '/bundle/'
const LIBRARY = /^\/lib\/(lib\.[a-z\d.]+\.d\.ts)$/
const PACKAGE = /^.*node_modules\/((?:@[^/]+\/)?[^/]+)\//
const MAX_JSON_BYTES = 1 * MB

export class BundleHost implements TypeScript.CompilerHost {
  readonly budget = new ParseBudget()
  readonly #folder: string
  readonly #config: TsConfig
  readonly #parsed = new Map<string, TypeScript.SourceFile | undefined>()
  readonly #absentModules = new Map<string, string>()
  readonly #resolutions = ts.createModuleResolutionCache(BUNDLE, (name) => name)

  constructor(folder: string, config: TsConfig) {
    this.#folder = folder
    this.#config = config
  }

  readonly getCurrentDirectory = (): string => BUNDLE
  readonly getDefaultLibLocation = (): string => '/lib'
  readonly getDefaultLibFileName = (): string => '/lib/lib.esnext.d.ts'
  readonly getCanonicalFileName = (name: string): string => name
  readonly useCaseSensitiveFileNames = (): boolean => true
  readonly getNewLine = (): string => '\n'
  readonly writeFile = (): void => {}
  readonly fileExists = (name: string): boolean => this.#find(name)?.stats.isFile() === true
  readonly directoryExists = (name: string): boolean => this.#find(`${name}/`)?.stats.isDirectory() === true

  readonly realpath = (name: string): string => {
    const found = this.#find(name)
    return found ? BUNDLE + found.path : name
  }

  /** The compiler reads only package.json files this way. */
  readonly readFile = (name: string): string | undefined => {
    const found = this.#find(name)
    return found?.stats.isFile() && found.stats.size <= MAX_JSON_BYTES ? this.#text(found.path) : undefined
  }

  readonly getSourceFile: TypeScript.CompilerHost['getSourceFile'] = (name) => {
    if (!this.#parsed.has(name)) this.#parsed.set(name, this.#load(name))
    return this.#parsed.get(name)
  }

  readonly resolveModuleNameLiterals: NonNullable<TypeScript.CompilerHost['resolveModuleNameLiterals']> = (
    literals,
    _importerName,
    _redirected,
    options,
    importer,
  ) => literals.map(({ text }) => ({ resolvedModule: this.#resolve(text, importer, options) }))

  #resolve(
    name: string,
    importer: TypeScript.SourceFile,
    options: TypeScript.CompilerOptions,
  ): TypeScript.ResolvedModuleFull | undefined {
    const from = importer.fileName.slice(BUNDLE.length)
    const isOwn = isTypeScript(from) && !PACKAGE.test(from)
    const own = isOwn ? resolveImport(this.#folder, from, name, this.#config) : undefined
    if (own !== undefined && isTypeScript(own)) return resolvedTo(BUNDLE + own)
    const declared = isOwn ? this.#findDeclarations(from, name) : undefined
    if (declared !== undefined) return resolvedTo(BUNDLE + declared)
    const lookup = { ...options, module: ts.ModuleKind.Preserve, moduleResolution: ts.ModuleResolutionKind.Bundler }
    const { resolvedModule } = ts.resolveModuleName(name, importer.fileName, lookup, this, this.#resolutions)
    if (resolvedModule) return { ...resolvedModule, isExternalLibraryImport: false, packageId: undefined }
    if (!isOwn || own !== undefined || this.#isAvailable(from, name)) return undefined
    const standIn = `/absent/${this.#absentModules.size}.d.ts`
    this.#absentModules.set(standIn, declareAbsentModule(importer, name))
    return resolvedTo(standIn)
  }

  #findDeclarations(from: string, name: string): string | undefined {
    return [`${name.replace(/\.js$/, '')}.d.ts`, `${name}/index.d.ts`]
      .map((spelling) => resolveImport(this.#folder, from, spelling, this.#config))
      .find((path) => path?.endsWith('.d.ts'))
  }

  #isAvailable(from: string, name: string): boolean {
    if (isBuiltin(name) || name.startsWith('#')) return true
    const packageName = /^(@[^/]+\/)?[^./][^/]*/.exec(name)?.[0]
    const isIn = (dir: string): boolean => entryInside(this.#folder, `${dir}/node_modules/${packageName}`) !== undefined
    return packageName !== undefined && foldersAbove(from).some(isIn)
  }

  #load(name: string): TypeScript.SourceFile | undefined {
    if (this.#absentModules.has(name)) return parse(name, this.#absentModules.get(name))
    const library = LIBRARY.exec(name)?.[1]
    if (library !== undefined) {
      const file = COMPILER_FOLDER + library
      return existsSync(file) ? parse(name, readFileSync(file, 'utf8')) : undefined
    }
    const found = this.#find(name)
    if (!found?.stats.isFile()) return undefined
    const read = (): TypeScript.SourceFile | undefined => parse(name, this.#text(found.path))
    const packageName = PACKAGE.exec(found.path)?.[1]
    const { size } = found.stats
    return packageName === undefined ? this.budget.own(size, read) : this.budget.installed(packageName, size, read)
  }

  #find(name: string): ReturnType<typeof entryInside> {
    return name.startsWith(BUNDLE) ? entryInside(this.#folder, `./${name.slice(BUNDLE.length)}`) : undefined
  }

  #text(path: string): string | undefined {
    const file = fileInside(this.#folder, path)
    return file && decodeText(readFileSync(join(this.#folder, file)))
  }
}

function parse(name: string, text: string | undefined): TypeScript.SourceFile | undefined {
  if (text === undefined) return undefined
  return ts.createSourceFile(name, text, {
    languageVersion: TARGET,
    // Between CommonJS files, a default import has the type of the default export, as under every value of `module`.
    impliedNodeFormat: ts.ModuleKind.CommonJS,
    jsDocParsingMode: ts.JSDocParsingMode.ParseNone,
  })
}

function resolvedTo(name: string): TypeScript.ResolvedModuleFull {
  return { resolvedFileName: name, extension: /(\.d)?\.\w+$/.exec(name)?.[0] ?? ts.Extension.Ts }
}
