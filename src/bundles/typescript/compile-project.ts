// Compiles a bundle by the first plan that works, or by a later one when the deployer comes back after a failed load.
import { messageOf } from '../../contract/errors.js'
import type { Warning } from '../../contract/status.js'
import type { Draft, Retry } from '../types.js'
import { choosePlans, quickPlan } from './choose-plans.js'
import { readLenientConfig, readProjectConfig } from './config.js'
import { formatWarnings } from './format-warning.js'
import { type Linked, Linker } from './linker.js'
import { ignoredOptionWarnings, planWarnings } from './option-warnings.js'
import type { Plan } from './plan.js'
import { listProject, type Project } from './project.js'
import { prepareOutput } from './write-output.js'

export async function compileProject(draft: Draft, entry: string, retry: Retry | undefined): Promise<Draft> {
  const project = listProject(draft.folder, entry, draft.manifest.static)
  const { survey, quick } = await surveyProject(project, draft.warnings)
  if (quick === undefined) {
    prepareOutput(project, survey, undefined)()
    return { ...draft, entry: survey.entry }
  }
  const choice = await choosePlans(project, survey, quick, quickPlan(readLenientConfig(draft.folder)))
  let reason = retry?.reason
  for (let index = retry?.plan ?? 0; ; index++) {
    const plan = choice.plans[index] ?? quick
    const nextPlan = index + 1 < choice.plans.length ? index + 1 : undefined
    const isQuick = plan.config === quick.config && plan.compiler === 'esbuild' && plan.layout === 'beside'
    let linked: Linked
    let write: () => void
    try {
      linked = isQuick ? survey : await new Linker(project, () => plan).link()
      write = prepareOutput(project, linked, plan)
    } catch (thrown) {
      if (nextPlan === undefined) throw thrown
      reason ??= messageOf(thrown).replaceAll(draft.folder, '')
      continue
    }
    draft.warnings.push(...planWarnings(choice, plan, linked, reason))
    draft.warnings.push(...ignoredOptionWarnings(draft.folder, quick.config, linked))
    draft.warnings.push(...formatWarnings(draft.folder, quick.config, linked))
    write()
    return { ...draft, entry: linked.entry, attempt: { nextPlan, explainsFailure: plan === choice.closest } }
  }
}

/** Compiles with esbuild, which shows what the project needs. `quick` is undefined if no TypeScript was reached. */
async function surveyProject(project: Project, warnings: Warning[]): Promise<{ survey: Linked; quick?: Plan }> {
  const surveyWith = async (makePlan: () => Plan): Promise<{ survey: Linked; quick?: Plan }> => {
    let quick: Plan | undefined
    const survey = await new Linker(project, () => (quick ??= makePlan())).link()
    return { survey, quick }
  }
  try {
    return await surveyWith(() => quickPlan(readProjectConfig(project.folder, project.entry)))
  } catch (thrown) {
    const lenient = await surveyWith(() => quickPlan(readLenientConfig(project.folder))).catch(() => undefined)
    if (lenient === undefined) throw thrown
    const message = `The bundle was compiled by the root's tsconfig.json alone, because its own settings failed: ${messageOf(thrown)}`
    warnings.push({ code: 'TYPESCRIPT_FALLBACK', message })
    return lenient
  }
}
