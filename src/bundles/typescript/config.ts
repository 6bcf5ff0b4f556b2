// What a project's tsconfig means for the code that is compiled from it.
import { posix } from 'node:path'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { MAX_MANIFEST_BYTES } from '../limits.js'
import {
  type Chain,
  fileInside,
  findConfig,
  foldersAbove,
  nearestPackageJson,
  readChain,
  textsOf,
} from './config-files.js'
import { type FileSelection, isSelected } from './file-selection.js'

const MAX_PATH_TARGETS = 256
const MAX_REFERENCES = 16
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
const BUILD_COMMAND = /\btsc\b[^&|;]{0,200}?\s(?:-p|--project|-b|--build)\s+["']?([^\s&|;"'-][^\s&|;"']*)/
/** Stands for the folder of the tsconfig file that is being compiled, in a file that it extends. */
const CONFIG_DIR = /^\$\{configDir\}/

export interface TsConfig extends Chain {
  /** The file that the options come from. Undefined if the bundle has none. */
  path: string | undefined
  /** The compiler options, as written. */
  options: JsonObject
  /** The options that esbuild is given. */
  emit: JsonObject
  /** The root's tsconfig.json has `"module": "commonjs"`. */
  commonJs: boolean
  /** Which CommonJS output is in strict mode: that of every file, of files with `import` or `export`, or of none. */
  strictMode: 'always' | 'modules' | 'never'
  strictNullChecks: boolean
  baseUrl: string | undefined
  /** Most specific first, with each target relative to the bundle's root. */
  paths: { pattern: string; target: string }[]
  rootDir: string | undefined
  outDir: string | undefined
  selection: FileSelection
}

/** The root's tsconfig.json with no default of tsc's filled in. Some bundles load only when they are compiled so. */
export function readLenientConfig(folder: string): TsConfig {
  return interpret(readChain(folder, 'tsconfig.json'))
}

/** The options with which the project's own build would compile `entry`. */
export function readProjectConfig(folder: string, entry: string): TsConfig {
  const root = readLenientConfig(folder)
  const pkg = nearestPackageJson(folder, entry)
  const config = candidates(folder, entry, pkg).find(({ selection }) => isSelected(selection, entry)) ?? root
  const { options, emit } = config
  // TypeScript 6 changed two defaults: `strict` is on, and `target` is no longer ES5.
  const isOld = config.path !== undefined && declaredMajor(pkg) < 6
  const target = emit.target ?? (isOld && !hasNodeModule(config) ? 'es5' : undefined)
  const jsxFactory = emit.jsxFactory ?? textsOf(options.reactNamespace).map((name) => `${name}.createElement`)[0]
  return {
    ...config,
    emit: { ...emit, target, jsxFactory },
    commonJs: root.commonJs,
    strictMode: (options.alwaysStrict ?? options.strict) === true ? 'always' : 'modules',
    strictNullChecks: (options.strictNullChecks ?? options.strict ?? !isOld) === true,
    baseUrl: config.baseUrl ?? root.baseUrl,
    paths: config.paths.length > 0 ? config.paths : root.paths,
  }
}

/** Whether tsc would write CommonJS for a `.ts` or `.tsx` file. */
export function declaresCommonJs(folder: string, config: TsConfig, path: string): boolean {
  const { module, target = 'es5' } = config.options
  if (/^(commonjs|umd)$/i.test(textOf(module))) return true
  // With no `module`, it is a guess: the option may be in a file that is missing, and its default has changed.
  const isLikely = module == null && config.path !== undefined && (config.missing.length > 0 || isEs5(target))
  return (hasNodeModule(config) || isLikely) && nearestPackageJson(folder, path).type !== 'module'
}

/** `module` is one of the values that follow Node's rules, such as `nodenext`. */
export function hasNodeModule({ options }: TsConfig): boolean {
  return /^node/i.test(textOf(options.module))
}

export function definesClassFields({ emit }: TsConfig): boolean {
  if (typeof emit.useDefineForClassFields === 'boolean') return emit.useDefineForClassFields
  return !/^es([356]|201\d|202[01])$/i.test(textOf(emit.target))
}

export function isEs5(target: unknown): boolean {
  return /^es[35]$/i.test(textOf(target))
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : ''
}

/** The file that the build script names, then the nearest ones. One that only has `references` stands for those. */
function candidates(folder: string, entry: string, { scripts }: JsonObject): TsConfig[] {
  const dirs = foldersAbove(entry)
  const packageDir = dirs.find((dir) => fileInside(folder, `${dir}/package.json`)) ?? '.'
  const built = BUILD_COMMAND.exec(textOf(isObject(scripts) ? scripts.build : ''))?.[1]
  const nearest = dirs.flatMap((dir) => [`${dir}/tsconfig.build.json`, `${dir}/tsconfig.json`])
  return [...(built ? [posix.join(packageDir, built)] : []), ...nearest].flatMap((written) => {
    if (findConfig(folder, written) === undefined) return []
    const config = interpret(readChain(folder, written))
    const referenced = [config.layers.at(-1)?.json.references]
      .flat()
      .slice(0, MAX_REFERENCES)
      .flatMap((reference) => (isObject(reference) ? textsOf(reference.path) : []))
      .map((path) => interpret(readChain(folder, posix.join(posix.dirname(config.path ?? '.'), path))))
    return [config, ...referenced.filter(({ path }) => path !== undefined)]
  })
}

function interpret(chain: Chain): TsConfig {
  const path = chain.layers.at(-1)?.path
  const configDir = posix.dirname(path ?? '.')
  const from = (dir: string, written: string): string =>
    (CONFIG_DIR.test(written)
      ? posix.join(configDir, written.replace(CONFIG_DIR, '.'))
      : posix.join(dir, written)
    ).replace(/(?<=.)\/$/, '')
  const options: JsonObject = Object.create(null)
  // A path is relative to the file in which it is written.
  const writtenIn = new Map<string, string>()
  const lists: Partial<FileSelection> = {}
  for (const { path, json } of chain.layers) {
    const dir = posix.dirname(path)
    for (const [key, value] of Object.entries(isObject(json.compilerOptions) ? json.compilerOptions : {})) {
      options[key] = value ?? undefined
      writtenIn.set(key, dir)
    }
    for (const key of ['files', 'include', 'exclude'] as const) {
      if (Array.isArray(json[key])) lists[key] = textsOf(json[key]).map((written) => from(dir, written))
    }
  }
  const [baseUrl, rootDir, outDir] = ['baseUrl', 'rootDir', 'outDir'].map((key) => {
    const written = options[key]
    return typeof written === 'string' ? from(writtenIn.get(key) ?? '.', written) : undefined
  })
  const paths = Object.entries(isObject(options.paths) ? options.paths : {})
    .flatMap(([pattern, targets]) => textsOf(targets).map((target) => ({ pattern, target })))
    .slice(0, MAX_PATH_TARGETS)
    .map(({ pattern, target }) => ({ pattern, target: from(baseUrl ?? writtenIn.get('paths') ?? '.', target) }))
    .sort((a, b) => specificity(b.pattern) - specificity(a.pattern))
  const emit = Object.fromEntries(EMIT_OPTIONS.map((key) => [key, options[key]]))
  // Node cannot run JSX that is left as it is.
  if (/^(preserve|react-native)$/i.test(textOf(emit.jsx))) emit.jsx = undefined
  const { files = [], include = lists.files ? [] : [configDir], exclude = textsOf(outDir) } = lists
  const commonJs = /^commonjs$/i.test(textOf(options.module))
  const places = { baseUrl, paths, rootDir, outDir, selection: { files, include, exclude } }
  return { ...chain, ...places, path, options, emit, commonJs, strictMode: 'never', strictNullChecks: false }
}

/** The major version of TypeScript that the project asks for. Without one, it is taken to use the newest. */
function declaredMajor({ dependencies, devDependencies }: JsonObject): number {
  const [range = ''] = [devDependencies, dependencies].flatMap((list) =>
    isObject(list) ? textsOf(list.typescript) : [],
  )
  return Number(/^[~^=v]?(\d+)/.exec(range)?.[1] ?? Number.POSITIVE_INFINITY)
}

function specificity(pattern: string): number {
  return pattern.includes('*') ? pattern.indexOf('*') : MAX_MANIFEST_BYTES
}
