// Decides whether a build may be stored, and gathers what its author should be told.
import type { BuiltBundle } from '../bundles/builder.js'
import type { Catalog } from '../catalog/catalog.js'
import { type ExportInfo, MAX_WARNINGS, type Warning } from '../contract/status.js'
import type { SchemaChecker } from '../schemas/checker.js'
import type { VersionRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import {
  type Deployment,
  filesOf,
  type Supervisor,
  startVariableWarnings,
  type TrialOptions,
} from '../supervisor/index.js'
import { explainedTrial } from './diagnosis/explained-trial.js'
import { runExamples } from './policy/hook-contract.js'
import { staleBuildWarnings } from './stale-build.js'

export interface Trial {
  built: BuiltBundle
  deployment: Deployment
  signal: AbortSignal | undefined
}

interface CheckDeps {
  supervisor: Supervisor
  blobs: Store['blobs']
  catalog: Catalog
  checker: SchemaChecker
}

/**
 * `folder` holds the build. `stored` is the version that the upload repeats, which has had its trial load. It
 * has another if it implements a hook with examples, which may be newer than the version.
 */
export async function checkBuild(
  trial: Trial,
  folder: string,
  stored: VersionRecord | undefined,
  deps: CheckDeps,
): Promise<{ exports: ExportInfo[]; warnings: Warning[] }> {
  const { built, deployment, signal } = trial
  const known = [...built.warnings, ...startVariableWarnings(deployment.env, filesOf(folder))]
  const { hooks } = deps.catalog
  const options: TrialOptions = {
    signal,
    whenLoaded: (process) => runExamples(process, deployment, hooks, deps.checker),
  }
  const load = (): ReturnType<typeof explainedTrial> =>
    explainedTrial(deps.supervisor, options, { deployment, folder, warnings: known })
  if (stored && hooks.implementedBy(stored.exports).some(({ settings }) => settings.examples.length > 0)) await load()
  const { exports, warnings } = stored
    ? { exports: stored.exports, warnings: await compareWithStored(trial, stored, deps) }
    : await load()
  // These last ones say whether the upload will run at all, so they are never the ones that are left out.
  return { exports, warnings: [...known.slice(0, Math.max(0, MAX_WARNINGS - warnings.length)), ...warnings] }
}

export async function compareWithStored(
  { built, deployment, signal }: Trial,
  stored: VersionRecord,
  { supervisor, blobs }: CheckDeps,
): Promise<Warning[]> {
  const warnings = await staleBuildWarnings(stored, built, blobs)
  // If this build does not load, it is the next attempt's that would be stored now, and that may be the stored one.
  if (warnings.length > 0 && built.attempt?.nextPlan !== undefined) await supervisor.trialLoad(deployment, { signal })
  return warnings
}
