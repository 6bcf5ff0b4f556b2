// Emits a bundle's files with TypeScript's own compiler. It reports no type errors, and loads no plugins.
import { posix } from 'node:path'
import type TypeScript from 'typescript-6'
import { invalidEntry } from '../../errors.js'
import { definesClassFields, type TsConfig, textOf } from '../config.js'
import type { Compiled, Emitted, Format } from '../esbuild.js'
import { BUNDLE, BundleHost } from './bundle-host.js'
import { TARGET, ts, withoutMapComment, withoutStrictMode } from './compiler.js'
import { importTypesLeniently } from './untyped-imports.js'

export interface TscSettings {
  /** The files to start from. Without them, each file is emitted alone, with no knowledge of types. */
  roots?: string[]
  esModuleInterop: boolean
  /** Whether a computed import of `a.ts` should load `a.js`. */
  rewriteRelativeImportExtensions: boolean
}

export class TscProgram {
  readonly #host: BundleHost
  readonly #options: TypeScript.CompilerOptions
  readonly #roots: string[] | undefined
  #program: TypeScript.Program | undefined

  constructor(folder: string, config: TsConfig, { roots, ...settings }: TscSettings) {
    this.#host = new BundleHost(folder, config)
    this.#roots = roots?.map((path) => BUNDLE + path)
    const alone = { isolatedModules: true, noResolve: true, noLib: true, emitDecoratorMetadata: false }
    this.#options = { ...compilerOptions(config), ...settings, ...(roots ? {} : alone) }
  }

  get skippedPackages(): string[] {
    return [...this.#host.budget.skippedPackages]
  }

  /** Emits `path` in the format that esbuild's output has. */
  emit(path: string, { format, prologue }: Compiled): Emitted {
    const program = this.#programWith(BUNDLE + path)
    const file = program.getSourceFile(BUNDLE + path)
    const output: Partial<Emitted> = {}
    if (file) {
      const needsLeniency = format === 'mjs' && this.#options.emitDecoratorMetadata
      const after = needsLeniency ? [importTypesLeniently(program.getTypeChecker(), file)] : []
      const keep = (name: string, text: string): void => {
        output[name.endsWith('.map') ? 'map' : 'code'] = text
      }
      program.emit(file, keep, undefined, false, { before: [inFormat(format)], after })
    }
    if (output.code === undefined || output.map === undefined) throw invalidEntry(path, 'could not be compiled by tsc')
    // The prologue decides on strict mode, and takes the first line, which is the only place for a shebang.
    const code = withoutStrictMode(withoutMapComment(output.code), file?.text ?? '').replace(/^#!/, '//')
    // The linker knows `import a = require()` by that function's usual name, which the prologue declares.
    const linkable = prologue.includes('const require')
      ? code.replace(/^(const \S+ = )__require\(/gm, '$1  require(')
      : code
    const { mappings } = JSON.parse(output.map) as { mappings: string }
    return {
      code: `${prologue}\n${linkable}`,
      map: JSON.stringify({ version: 3, sources: [posix.basename(path)], names: [], mappings: `;${mappings}` }),
    }
  }

  /** The compiler does not follow `require()`, so a file may turn up that the program lacks. */
  #programWith(name: string): TypeScript.Program {
    if (this.#program?.getSourceFile(name)) return this.#program
    this.#roots?.push(name)
    this.#program = ts.createProgram([...(this.#roots ?? [name])], this.#options, this.#host)
    return this.#program
  }
}

/** Sets the format on a copy of the file. The checker reads the original, and finds its imports by its format. */
function inFormat(format: Format): TypeScript.TransformerFactory<TypeScript.SourceFile> {
  return ({ factory }) =>
    (file) => {
      const copy = factory.updateSourceFile(file, [...file.statements])
      copy.impliedNodeFormat = format === 'cjs' ? ts.ModuleKind.CommonJS : ts.ModuleKind.ESNext
      return copy
    }
}

/** Built from single values, so that nothing else in a tsconfig, such as a path or a plugin, reaches the compiler. */
function compilerOptions(config: TsConfig): TypeScript.CompilerOptions {
  const { options, emit } = config
  const automaticJsx = { 'react-jsx': ts.JsxEmit.ReactJSX, 'react-jsxdev': ts.JsxEmit.ReactJSXDev }
  return {
    target: TARGET,
    // Under this value each file has a format of its own, which `emit` sets.
    module: ts.ModuleKind.NodeNext,
    moduleDetection: ts.ModuleDetectionKind.Legacy,
    lib: ['lib.esnext.d.ts'],
    types: [],
    noCheck: true,
    sourceMap: true,
    removeComments: options.removeComments === true,
    preserveConstEnums: true,
    isolatedModules: options.isolatedModules === true,
    strictNullChecks: config.strictNullChecks,
    experimentalDecorators: emit.experimentalDecorators === true,
    emitDecoratorMetadata: options.emitDecoratorMetadata === true,
    useDefineForClassFields: definesClassFields(config),
    verbatimModuleSyntax: emit.verbatimModuleSyntax === true,
    jsx: new Map(Object.entries(automaticJsx)).get(textOf(emit.jsx).toLowerCase()) ?? ts.JsxEmit.React,
    jsxFactory: textOf(emit.jsxFactory) || undefined,
    jsxFragmentFactory: textOf(emit.jsxFragmentFactory) || undefined,
    jsxImportSource: /^react-jsx/i.test(textOf(emit.jsx)) ? textOf(emit.jsxImportSource) || undefined : undefined,
  }
}
