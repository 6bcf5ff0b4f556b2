import { BulkheadError, type ErrorCode, type PluginError } from '../../contract/errors.js'
import type { KillReason } from '../../contract/events.js'
import type { Exit } from '../../sandbox/process/child.js'

/** Why a process was ended. Times are in ms and sizes in MB, as in the limit that was broken. */
export type Verdict =
  | { reason: 'blocked' | 'timeout' | 'memory' | 'cpu' | 'disk' | 'processes'; limit: number; observed: number }
  | { reason: 'crash'; exit: Exit; error?: PluginError }
  | { reason: 'protocol'; sent: string }
  | { reason: 'start'; cause: string; fromOutside?: boolean; error?: PluginError; limit?: number; observed?: number }
  | { reason: 'operator' }

/** For the operator: it may quote the plugin. */
export function describeVerdict(verdict: Verdict): string {
  switch (verdict.reason) {
    case 'blocked':
      return `Blocked the event loop for ${verdict.observed} ms (limits.blockMs is ${verdict.limit})`
    case 'timeout':
      return `Gave no response for ${verdict.observed} ms (limits.timeoutMs is ${verdict.limit})`
    case 'memory':
      return verdict.observed > verdict.limit
        ? `Used ${verdict.observed} MB of memory (limits.memoryMb is ${verdict.limit})`
        : `Asked for more memory than it may have (limits.memoryMb is ${verdict.limit})`
    case 'cpu':
      return `Used ${verdict.observed} ms of CPU in 10 s with no request in flight (limits.backgroundCpuMs is ${verdict.limit})`
    case 'disk':
      return verdict.observed > verdict.limit
        ? `Used ${verdict.observed} MB of its scratch folder (limits.scratchMb is ${verdict.limit})`
        : `Nested folders too deep to be measured (limits.scratchMb is ${verdict.limit})`
    case 'processes':
      return `Ran ${verdict.observed} processes (limits.processes is ${verdict.limit})`
    case 'protocol':
      return `Broke the protocol on its channel to the host: ${verdict.sent}`
    case 'crash':
      return verdict.error ? `Crashed: ${describeError(verdict.error)}` : `Crashed: ${describeExit(verdict.exit)}`
    case 'start':
      return `Failed to start: ${verdict.error ? describeError(verdict.error) : verdict.cause}`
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
export function errorForCulprit(verdict: Verdict, eventId: string | undefined, error?: PluginError): BulkheadError {
  const detail = `${publicCause(verdict)}. ${remedy(eventId)}`
  return new BulkheadError(ERROR_CODES[verdict.reason], detail, { eventId, error })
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

function publicCause(verdict: Verdict): string {
  if (verdict.reason === 'crash') return `The plugin crashed: ${describeExit(verdict.exit)}`
  if (verdict.reason === 'start') return `The plugin failed to start: ${verdict.cause}`
  return describeVerdict(verdict).replace(/^./, (first) =>
    verdict.reason === 'operator' ? 'The plugin was k' : `The plugin ${first.toLowerCase()}`,
  )
}
