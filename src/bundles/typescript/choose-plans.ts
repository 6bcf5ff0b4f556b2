// Which ways of compiling a bundle are worth a trial load, and in which order. The first that loads is stored.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { readHead } from '../files.js'
import { isTypeScript } from '../steps/typescript-resolve.js'
import { outline } from '../steps/typescript-scan.js'
import { declaresCommonJs, hasNodeModule, type TsConfig } from './config.js'
import { compileTypeScript } from './esbuild.js'
import { type Discovery, findDiscovery } from './file-discovery.js'
import type { Linked, Output } from './linker.js'
import type { Plan } from './plan.js'
import { type Project, selectedSources } from './project.js'

const MAX_SCANNED_BYTES = 1024 * 1024
const MAX_SCANNED_FILES = 2000

export interface Choice {
  plans: Plan[]
  /** The plan whose failure to load says most, if none loads. */
  closest: Plan
  /** What only tsc can compile rightly, in words for a warning. */
  needsTsc: string | undefined
  discovery: Discovery
}

export function quickPlan(config: TsConfig): Plan {
  return { config, compiler: 'esbuild', modules: 'by-syntax', layout: 'beside', esModuleInterop: true }
}

/** `survey` is the outcome of `quick`. The `lenient` plan comes last, since a bundle that loads under it must be taken. */
export async function choosePlans(project: Project, survey: Linked, quick: Plan, lenient: Plan): Promise<Choice> {
  const { config } = quick
  const facts = survey.outputs.flatMap((output) => output.facts ?? [])
  const unreached = (): Promise<string[]> => unreachedCode(project, survey, config)
  const discovery = isTypeScript(project.entry) ? await findDiscovery(project, config, survey, unreached) : 'as-sources'
  const findsFiles = discovery === 'by-place' || discovery === 'by-name'
  const wantsMetadata = config.options.emitDecoratorMetadata === true && config.emit.experimentalDecorators === true
  const needsMetadata = wantsMetadata && (findsFiles || facts.some(({ hasDecorators }) => hasDecorators))
  const mayLackInterop = config.options.esModuleInterop !== true && !hasNodeModule(config)
  const esModuleInterop = !(mayLackInterop && facts.some(({ callsNamespace }) => callsNamespace))
  const rewritesExtensions = config.options.rewriteRelativeImportExtensions === true
  const needsTsc =
    (needsMetadata ? '"emitDecoratorMetadata"' : undefined) ??
    (esModuleInterop ? undefined : 'calls of `import * as` without "esModuleInterop"') ??
    (findsFiles && rewritesExtensions ? '"rewriteRelativeImportExtensions"' : undefined) ??
    (declaresConstEnum(project) ? 'a `const enum` in a .d.ts file' : undefined)

  const adapted: Plan = {
    ...quick,
    compiler: needsTsc ? 'tsc' : 'esbuild',
    layout: findsFiles ? 'replace' : 'beside',
    esModuleInterop,
  }
  const asTsc: Plan = {
    ...adapted,
    compiler: 'tsc',
    modules: (await canBeAsDeclared(project, survey, config)) ? 'as-declared' : 'by-syntax',
    layout: discovery === 'as-sources' || config.path === undefined ? adapted.layout : 'replace',
  }
  // Without a tsconfig, tsc differs only in knowing which of the names in `export { ... }` are types.
  const tscDiffers =
    config.path !== undefined || survey.outputs.some(({ code }) => /^export \{[^}]*\} from/m.test(code))
  // esbuild's build of these two loads, and then misbehaves. Any other bundle keeps it, and its format, if it loads.
  const tscFirst = config.path !== undefined && (needsMetadata || discovery === 'by-place')
  const plans = tscFirst ? [asTsc, adapted] : [adapted, ...(tscDiffers ? [asTsc] : [])]
  plans.push(isAffectedByDefaults(survey, config, lenient.config) ? lenient : quick)
  return {
    plans: plans.filter((plan, index) => plans.findIndex((other) => isSame(plan, other)) === index),
    closest: config.path === undefined ? adapted : (plans.find((plan) => isSame(plan, asTsc)) ?? adapted),
    needsTsc,
    discovery,
  }
}

/** One file that must be an ES module decides for all, or its imports of the others would change their meaning. */
async function canBeAsDeclared({ folder }: Project, { outputs }: Linked, config: TsConfig): Promise<boolean> {
  const isEsmJavaScript = ({ source, path, code, facts }: Output): boolean =>
    !facts && source === path && outline(code).imports
  if (outputs.some(isEsmJavaScript)) return false
  const changing = outputs.filter(
    ({ source, facts }) =>
      facts?.format === 'mjs' && !source.endsWith('.mts') && declaresCommonJs(folder, config, source),
  )
  for (const { source } of changing) {
    if ((await compileTypeScript(source, readFileSync(join(folder, source), 'utf8'), config, true)).needsEsm)
      return false
  }
  return changing.length > 0
}

async function unreachedCode(project: Project, { reached }: Linked, config: TsConfig): Promise<string[]> {
  const unreached = selectedSources(project, config).filter((path) => !reached.has(path))
  const found: string[] = []
  for (const path of unreached.slice(0, MAX_SCANNED_FILES)) {
    const compiled = await compileTypeScript(path, head(project, path), config, false).catch(() => undefined)
    if (compiled?.code.replace(/^export \{\s*\};$/m, '').trim()) found.push(path)
  }
  return found
}

function declaresConstEnum(project: Project): boolean {
  return project.declarations.slice(0, MAX_SCANNED_FILES).some((path) => /\bconst enum\b/.test(head(project, path)))
}

function head({ folder }: Project, path: string): string {
  return readHead(join(folder, path), MAX_SCANNED_BYTES).toString()
}

function isAffectedByDefaults({ outputs }: Linked, config: TsConfig, lenient: TsConfig): boolean {
  const addsStrictMode = outputs.some(({ facts }) => facts?.format === 'cjs' && facts.prologue !== '')
  return addsStrictMode || config.path !== lenient.path || JSON.stringify(config.emit) !== JSON.stringify(lenient.emit)
}

function isSame(a: Plan, b: Plan): boolean {
  return (Object.keys(a) as (keyof Plan)[]).every((key) => a[key] === b[key])
}
