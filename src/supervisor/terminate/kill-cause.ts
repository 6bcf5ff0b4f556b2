import { BulkheadError, type ErrorCode, type PluginError } from '../../contract/errors.js'
import type { KillReason } from '../../contract/events.js'
import type { Exit } from '../../sandbox/process/child.js'

/** Why a process was ended. Times are in ms and sizes in MB, as in the limit that was broken. */
export type KillCause =
  /** `ownMs` is set when `observed` is by the clock, because the process got too little of a core to reach the limit. */
  | { reason: 'blocked'; limit: number; observed: number; ownMs?: number }
  | { reason: 'timeout'; limit: number; observed: number; stillRunning?: boolean; ofRun?: boolean }
  | { reason: 'memory' | 'cpu' | 'disk' | 'processes'; limit: number; observed: number }
  | { reason: 'crash'; exit: Exit; error?: PluginError }
  | { reason: 'protocol'; sent: string }
  | { reason: 'start'; detail: string; fromOutside?: boolean; error?: PluginError; limit?: number; observed?: number }
  | { reason: 'operator'; actor?: string }

const STILL_RUNNING = '. Its code was still running; if that goes on for limits.blockMs, a later kill names the line'

/** A timeout may be a slow upstream's doing, and the operator's kill is the operator's. */
export function isFault(reason: KillReason): boolean {
  return reason !== 'timeout' && reason !== 'operator'
}

/** For the operator: it may quote the plugin. */
export function describeKillCause(cause: KillCause): string {
  switch (cause.reason) {
    case 'blocked':
      return cause.ownMs === undefined
        ? `Blocked the event loop for ${cause.observed} ms (limits.blockMs is ${cause.limit})`
        : `Blocked the event loop for ${cause.observed} ms on a crowded machine, and had a core for ${cause.ownMs} ms of that (limits.blockMs is ${cause.limit})`
    case 'timeout':
      if (cause.ofRun) return `Ran for ${cause.observed} ms without finishing (limits.runMs is ${cause.limit})`
      return `Gave no response for ${cause.observed} ms (limits.timeoutMs is ${cause.limit})${cause.stillRunning ? STILL_RUNNING : ''}`
    case 'memory':
      return cause.observed > cause.limit
        ? `Used ${cause.observed} MB of memory (limits.memoryMb is ${cause.limit})`
        : `Asked for more memory than it may have (limits.memoryMb is ${cause.limit})`
    case 'cpu':
      return `Used ${cause.observed} ms of CPU in 10 s with no request in flight (limits.backgroundCpuMs is ${cause.limit})`
    case 'disk':
      return cause.observed > cause.limit
        ? `Used ${cause.observed} MB of its scratch folder (limits.scratchMb is ${cause.limit})`
        : `Nested folders too deep to be measured (limits.scratchMb is ${cause.limit})`
    case 'processes':
      return `Ran ${cause.observed} processes (limits.processes is ${cause.limit})`
    case 'protocol':
      return `Broke the protocol on its channel to the host: ${cause.sent}`
    case 'crash':
      return cause.error ? `Crashed: ${describeError(cause.error)}` : `Crashed: ${describeExit(cause.exit)}`
    case 'start':
      return `Failed to start: ${cause.error ? describeError(cause.error) : cause.detail}`
    case 'operator':
      return 'Killed by the operator'
  }
}

export function describeError(error: PluginError): string {
  return error.name === 'Exit' ? error.message : `${error.name}: ${error.message}`
}

export function describeExit(exit: Exit): string {
  return exit.signal ? `the process got ${exit.signal}` : `the process exited with code ${exit.exitCode}`
}

const ERROR_CODES: Record<KillReason, ErrorCode> = {
  blocked: 'PLUGIN_BLOCKED',
  timeout: 'PLUGIN_TIMEOUT',
  memory: 'PLUGIN_OUT_OF_MEMORY',
  crash: 'PLUGIN_CRASHED',
  cpu: 'PLUGIN_KILLED',
  disk: 'PLUGIN_KILLED',
  processes: 'PLUGIN_KILLED',
  protocol: 'PLUGIN_KILLED',
  operator: 'PLUGIN_KILLED',
  start: 'PLUGIN_START_FAILED',
}

/** For the caller: the detail never quotes the plugin. */
export function errorForCulprit(
  cause: KillCause,
  report:
    | { eventId: string | undefined; message: string; error?: PluginError; file?: string; line?: number }
    | undefined,
): BulkheadError {
  const { eventId, error } = report ?? {}
  const fault = report && { message: report.message, file: report.file, line: report.line }
  const detail = `${publicCause(cause)}. ${remedy(eventId)}`
  return new BulkheadError(ERROR_CODES[cause.reason], detail, { eventId, error, fault })
}

export function errorForBystander(eventId: string | undefined): BulkheadError {
  const detail =
    "The plugin's process ended while this request was running. It was not run again, because it may have had its " +
    'effect; send it again if that is safe.'
  return new BulkheadError('PLUGIN_INTERRUPTED', detail, { eventId })
}

export function remedy(eventId: string | undefined): string {
  return `The operator can see more at /v1/events${eventId ? `/${eventId}` : ''}.`
}

function publicCause(cause: KillCause): string {
  if (cause.reason === 'crash') return `The plugin crashed: ${describeExit(cause.exit)}`
  if (cause.reason === 'start') return `The plugin failed to start: ${cause.detail}`
  return describeKillCause(cause).replace(/^./, (first) =>
    cause.reason === 'operator' ? 'The plugin was k' : `The plugin ${first.toLowerCase()}`,
  )
}
