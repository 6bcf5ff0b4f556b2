import { BulkheadError } from '../../contract/errors.js'
import type { ExportInfo, Warning } from '../../contract/status.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import { shuttingDown } from '../spawn/cap-refusals.js'
import { checkWritable } from '../spawn/check-writable.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import type { CallExchange } from './call-exchange.js'
import { SingleUseProcess } from './single-use-process.js'

/** The watchdog moves a call's time on no more often than this. */
const MIN_WAIT_MS = 20

/** The process of a trial load, once the plugin has loaded. */
export interface TrialProcess {
  exports: ExportInfo[]
  /**
   * Gives the call's result, or throws what went wrong, with the line where that is known. Only the time that counts
   * against the plugin counts towards `timeoutMs`, so that a crowded machine refuses no honest upload.
   */
  call(call: CallExchange, timeoutMs: number): Promise<unknown>
}

export interface TrialOptions {
  signal?: AbortSignal
  /** Runs before the process is killed. What it throws fails the trial load, with the plugin's log lines added. */
  whenLoaded?(process: TrialProcess): Promise<void>
}

export interface TrialResult {
  exports: ExportInfo[]
  warnings: Warning[]
}

/** Loads a bundle in a process that is killed straight after. Throws LOAD_FAILED with the plugin's own error. */
export async function trialLoad(
  deployment: Deployment,
  starter: InstanceStarter,
  { signal, whenLoaded }: TrialOptions,
): Promise<TrialResult> {
  await checkWritable(deployment)
  const owner = new SingleUseProcess()
  const { instance, failure } = await owner.load({ ...deployment, trial: true }, starter, signal)
  const exports = instance.exports ?? []
  const call: TrialProcess['call'] = (exchange, timeoutMs) => callIn(instance, owner, exchange, timeoutMs, signal)
  const [outcome] = await Promise.allSettled([failure ? undefined : whenLoaded?.({ exports, call })])
  instance.abandon()
  // Only now has all of its output been read.
  await instance.gone
  const { logs } = owner
  if (outcome.status === 'rejected') {
    signal?.throwIfAborted()
    const { reason } = outcome
    throw reason instanceof BulkheadError
      ? new BulkheadError(reason.code, reason.message, { ...reason.extras, logs })
      : reason
  }
  if (failure === undefined) return { exports, warnings: instance.warnings }
  if (failure.report === undefined) throw shuttingDown()
  const { message, error, file, line } = await failure.report
  const place = file ? ` at ${file}:${line}` : ''
  throw new BulkheadError('LOAD_FAILED', `The bundle did not load${place}. ${message}`, { error, file, line, logs })
}

async function callIn(
  instance: Instance,
  owner: SingleUseProcess,
  call: CallExchange,
  timeoutMs: number,
  signal: AbortSignal | undefined,
): Promise<unknown> {
  if (!instance.stopping) {
    instance.sendPinned(call)
    const settled = Promise.allSettled([call.result])
    let outcome: PromiseSettledResult<unknown> | undefined
    while (outcome === undefined && call.chargedMs < timeoutMs) {
      signal?.throwIfAborted()
      outcome = (await withTimeout(Math.max(MIN_WAIT_MS, timeoutMs - call.chargedMs), settled))?.[0]
    }
    if (outcome?.status === 'fulfilled') return outcome.value
    if (outcome && !instance.stopping) throw outcome.reason
  }
  const isLate = call.chargedMs >= timeoutMs && !instance.stopping
  // A kill, unlike an abandonment, fetches the stack of a process that is stuck.
  if (isLate) instance.kill({ cause: { reason: 'timeout', limit: timeoutMs, observed: Math.round(call.chargedMs) } })
  else if (instance.killReason === undefined && instance.phase !== 'exited') instance.abandon()
  await instance.gone
  const report = await owner.ended?.report
  if (report === undefined) throw shuttingDown()
  const { message, error, file, line } = report
  const what = isLate ? `It gave no result within ${timeoutMs} ms` : message
  throw new BulkheadError('PLUGIN_KILLED', `${what}${file ? `, at ${file}:${line}` : ''}`, {
    error: isLate ? undefined : error,
    file,
    line,
  })
}
