// Names each setting of a project that its build here does not follow.
import { join } from 'node:path'
import { MB } from '../../contract/names.js'
import type { Warning } from '../../contract/status.js'
import { isObject } from '../../util/json/object.js'
import { quote } from '../errors.js'
import { readHead } from '../files.js'
import { outline } from '../steps/typescript-scan.js'
import type { Choice } from './choose-plans.js'
import { declaresCommonJs, isEs5, type TsConfig, textOf } from './config.js'
import { readLeniently } from './config-files.js'
import type { Linked } from './linker.js'
import type { Plan } from './plan.js'

const OWN_BUILD = 'run your own build and upload its output'
const COMMON_JS_NAME = /\b(require\s*\(|__dirname\b|__filename\b)/
const MAX_NAMES = 5
const MAX_REASON_LENGTH = 1000

/** For the options that no plan follows. */
export function ignoredOptionWarnings(folder: string, config: TsConfig, { outputs, reached }: Linked): Warning[] {
  const { options, path = '' } = config
  const warnings = config.missing.map(({ path, name }) => ({
    code: 'TSCONFIG_NOT_FOUND',
    message:
      `${quote(path)} extends ${quote(name)}, which is not in the bundle, so the options in it were not applied. ` +
      'Copy them into your tsconfig. If it is a package, you can instead move it from devDependencies to dependencies.',
  }))
  const ignored = (option: string, effect: string, file = path): void => {
    const message = `${quote(file)} sets "${option}", which Bulkhead does not apply: ${effect}.`
    warnings.push({ code: 'TSCONFIG_OPTION_IGNORED', message })
  }
  if (options.emitDecoratorMetadata === true && options.experimentalDecorators !== true) {
    ignored('emitDecoratorMetadata', 'as in tsc, it needs "experimentalDecorators": true. Add that')
  }
  // The other plugins serve editors, and tsc ignores them too.
  if ([options.plugins].flat().some((plugin) => isObject(plugin) && plugin.transform !== undefined)) {
    ignored('plugins', `a transformer is code, and an upload's build runs none. To use it, ${OWN_BUILD}`)
  }
  const { compilerOptions: nest } = readLeniently(folder, 'nest-cli.json') ?? {}
  if (isObject(nest) && Array.isArray(nest.plugins) && nest.plugins.length > 0) {
    const effect = `a compiler plugin is code, and an upload's build runs none. To use it, ${OWN_BUILD}`
    ignored('plugins', effect, 'nest-cli.json')
  }
  if (options.outFile !== undefined)
    ignored('outFile', `each file stays a module of its own. To join them, ${OWN_BUILD}`)
  if (/^(amd|system|none)$/i.test(textOf(options.module))) {
    ignored('module', 'Node runs only CommonJS and ES modules. Set it to "nodenext"')
  }
  if (isEs5(options.target) && outputs.some(({ code, facts }) => facts && /\bclass\b/.test(code))) {
    ignored('target', 'classes stay classes, so they cannot be called without `new`. Set it to "es2015" or later')
  }
  const keepsImports = {
    preserveValueImports: options.preserveValueImports === true,
    importsNotUsedAsValues: /^(preserve|error)$/i.test(textOf(options.importsNotUsedAsValues)),
  }
  for (const [option, isSet] of Object.entries(keepsImports)) {
    if (isSet && options.verbatimModuleSyntax !== true) {
      ignored(option, 'unused imports are removed. Use "verbatimModuleSyntax", which replaced it')
    }
  }
  const leavesJsx = options.jsx !== undefined && config.emit.jsx === undefined && config.emit.jsxFactory === undefined
  if (leavesJsx && outputs.some(({ source, code }) => source.endsWith('.tsx') && code.includes('.createElement('))) {
    ignored('jsx', 'Node cannot run JSX, so it became calls of React.createElement. Set "react-jsx" or "react"')
  }
  const mixed = options.allowJs === true ? [...reached].filter((file) => needsCompiling(folder, config, file)) : []
  if (mixed.length > 0) {
    const effect = `JavaScript runs as it is, so ${list(mixed)} cannot use both \`import\` and CommonJS names such as \`require\``
    ignored('allowJs', `${effect}. Rename such a file to .ts`)
  }
  return warnings
}

/** A JavaScript file that works only once tsc has made CommonJS of it. */
function needsCompiling(folder: string, config: TsConfig, file: string): boolean {
  if (!file.endsWith('.js') || file.includes('node_modules/') || !declaresCommonJs(folder, config, file)) return false
  const code = readHead(join(folder, file), MB).toString()
  const { imports, exports, usesImportMeta } = outline(code)
  return (imports || exports) && !usesImportMeta && COMMON_JS_NAME.test(code)
}

/** For what `plan` gives up. `reason` is why the better plans could not be used. */
export function planWarnings(choice: Choice, plan: Plan, linked: Linked, reason = ''): Warning[] {
  const warnings: Warning[] = []
  const fellBack = (loss: string): void => {
    const message = `${loss} Compiled as tsc would, the bundle failed; mend that and upload it again. The failure: `
    warnings.push({ code: 'TYPESCRIPT_FALLBACK', message: message + reason.slice(0, MAX_REASON_LENGTH) })
  }
  if (choice.needsTsc !== undefined && plan.compiler !== 'tsc') {
    const effect = choice.needsTsc.includes('Metadata') ? ', so injection and validation by type do NOT work' : ''
    fellBack(`The bundle was compiled without support for ${choice.needsTsc}${effect}.`)
  } else if (choice.discovery === 'by-place' && plan.layout !== 'replace') {
    fellBack('Only imported files were compiled, so code that looks for .js files in a folder finds none.')
  } else if (plan.config !== choice.closest.config) {
    fellBack('The bundle was compiled without strict mode ("alwaysStrict"), and by the root\'s tsconfig.json alone.')
  }
  if (linked.broken.length > 0) {
    const message = `These files have syntax errors, and were left out: ${list(linked.broken)}. Correct them, or name them under "exclude" in tsconfig.json.`
    warnings.push({ code: 'TYPESCRIPT_FILE_SKIPPED', message })
  }
  if (plan.config.options.emitDecoratorMetadata === true && linked.skippedPackages.length > 0) {
    const message =
      `The type declarations of ${list(linked.skippedPackages)} are too large to read in full. Under ` +
      `"emitDecoratorMetadata", an enum or alias from there may be recorded as Object. If that matters, ${OWN_BUILD}.`
    warnings.push({ code: 'TYPESCRIPT_TYPES_SKIPPED', message })
  }
  return warnings
}

function list(names: string[]): string {
  const unique = [...new Set(names)]
  const more = unique.length > MAX_NAMES ? ` and ${unique.length - MAX_NAMES} more` : ''
  return unique.slice(0, MAX_NAMES).map(quote).join(', ') + more
}
