// Adds the cause and the remedy to what a trial load reports.
import { BulkheadError } from '../../contract/errors.js'
import type { ForeignShapeCode } from '../../contract/loading/foreign-shapes.js'
import type { Warning } from '../../contract/status.js'
import type { Supervisor, TrialOptions } from '../../supervisor/index.js'
import { adviceFor } from './adapters.js'
import { type Attempt, type FailedLoad, gatherEvidence } from './failed-load.js'
import { missingVariablesAdvice } from './missing-variables.js'
import { NO_HANDLER, otherHostAdvice } from './other-host-advice.js'
import { packageAdvice } from './package-advice.js'
import { sandboxAdvice } from './sandbox-advice.js'

const FOREIGN_SHAPE: ForeignShapeCode = 'FOREIGN_SHAPE'
const STILL_LOADING =
  'A plugin has loaded once its top-level code has finished and it has exported a handler, exported functions by name, or called `listen` on an HTTP server. Raise limits.startMs if it only needs longer.'
/** A refusal has no `warnings`, and any of them may say why it failed. These have advice of their own. */
const ADVISED_ON = ['OTHER_HOST', 'ADDONS_NOT_GRANTED', 'INSTALL_SCRIPT_NOT_RUN']
const MAX_RELATED = 5

export async function explainedTrial(
  supervisor: Supervisor,
  options: TrialOptions,
  attempt: Attempt,
): ReturnType<Supervisor['trialLoad']> {
  try {
    const result = await supervisor.trialLoad(attempt.deployment, options)
    return { ...result, warnings: result.warnings.flatMap((warning) => worded(warning, attempt)) }
  } catch (thrown) {
    throw thrown instanceof BulkheadError && thrown.code === 'LOAD_FAILED' ? explained(thrown, attempt) : thrown
  }
}

function worded(warning: Warning, { deployment }: Attempt): Warning[] {
  if (warning.code !== FOREIGN_SHAPE) return [warning]
  const message = adviceFor(warning.message, deployment.manifest.main ?? '')
  const code = warning.message.startsWith('default-object') ? 'UNREACHABLE_FUNCTIONS' : 'OTHER_HOST'
  return message === undefined ? [] : [{ code, message }]
}

function explained(problem: BulkheadError, attempt: Attempt): BulkheadError {
  let advice: string[]
  try {
    advice = adviceOn(gatherEvidence(attempt, problem))
  } catch {
    // The plugin's own error is worth more than one from reading its files.
    return problem
  }
  const { error } = problem.extras
  // That cause was a note from the runtime to this module.
  const extras =
    error?.code === NO_HANDLER ? { ...problem.extras, error: { ...error, cause: undefined } } : problem.extras
  return new BulkheadError('LOAD_FAILED', [problem.message, ...advice].join('\n'), extras)
}

function adviceOn(failure: FailedLoad): string[] {
  const certain = sandboxAdvice(failure) ?? otherHostAdvice(failure)
  const causes = certain === undefined ? packageAdvice(failure) : [certain]
  const timedOut = failure.error?.name !== 'Error' && failure.text.includes('(limits.startMs is ')
  const cause = timedOut ? STILL_LOADING : causes.length === 0 ? missingVariablesAdvice(failure) : undefined
  const related = failure.warnings.filter(({ code }) => !ADVISED_ON.includes(code)).slice(0, MAX_RELATED)
  return [...causes, ...(cause === undefined ? [] : [cause]), ...related.map(({ message }) => message)]
}
