// Works out, once a process is gone, why it ended and which request was to blame.
import type { Limits } from '../../contract/manifest.js'
import type { ThrownError } from '../../protocol/messages.js'
import type { Exit } from '../../sandbox/process/child.js'
import type { Marker } from '../process/process-channel.js'
import type { Exchange } from '../requests/exchange.js'
import { describeExit, type KillCause } from './kill-cause.js'
import type { Blame } from './retry-decision.js'

const FATAL_ALLOCATION = /FATAL ERROR: .*(out of memory|Allocation failed)|Fatal .*(out of memory|OOM)|std::bad_alloc/
const FAULT_SIGNALS = ['SIGABRT', 'SIGSEGV', 'SIGBUS', 'SIGILL', 'SIGTRAP', 'SIGFPE']

export interface FatalError {
  error: ThrownError
  exchangeId: number
  at: number
}

export interface KillDecision {
  cause: KillCause
  /** The id of the request to blame, or 0; undefined leaves that to `culpritOf`. */
  culprit?: number
  error?: ThrownError
  /** The process was stuck in one piece of code, so the marker says whose that was. */
  stuck?: boolean
}

export interface ExitInfo {
  exit: Exit
  fatalError: FatalError | undefined
  stderrTail: string
  loaded: boolean
  /** It was running the plugin's clean-up for a graceful stop. */
  cleaningUp: boolean
  usedMb: number
}

/** For a process that ended without being told to. */
export function findCause(info: ExitInfo, limits: Limits): KillDecision {
  const { exit, fatalError } = info
  const faulted = exit.signal !== null && FAULT_SIGNALS.includes(exit.signal)
  const error = fatalError?.error
  const capped = error && hitHardCap(error, info.usedMb, limits)
  if (capped) return { ...capped, culprit: fatalError?.exchangeId || undefined }
  if (faulted && !fatalError && FATAL_ALLOCATION.test(info.stderrTail)) return outOfMemory(info.usedMb, limits)
  const fromOutside = exit.signal !== null && !faulted && !fatalError
  if (!info.loaded)
    return { cause: { reason: 'start', detail: describeExit(exit), fromOutside, error }, error, culprit: 0 }
  // A signal from outside says nothing about the request that happened to be running.
  const culprit = fatalError?.exchangeId ?? (faulted || exit.signal === null ? undefined : 0)
  return { cause: { reason: 'crash', exit, error }, error, culprit, stuck: true }
}

/** The kernel's caps on memory and file size show as errors in the plugin. One that gets out breaks the limit. */
export function hitHardCap(error: ThrownError, usedMb: number, limits: Limits): KillDecision | undefined {
  if (error.outOfMemory) return { ...outOfMemory(usedMb, limits), error }
  if (error.code !== 'EFBIG') return undefined
  return { cause: { reason: 'disk', limit: limits.scratchMb, observed: limits.scratchMb + 1 }, error }
}

function outOfMemory(usedMb: number, limits: Limits): KillDecision {
  return { cause: { reason: 'memory', limit: limits.memoryMb, observed: Math.ceil(usedMb) }, stuck: true }
}

export function culpritOf(decision: KillDecision, marker: Marker, exchanges: Exchange[]): number {
  const { reason } = decision.cause
  if (decision.culprit !== undefined) return decision.culprit
  if (reason === 'operator' || reason === 'start') return 0
  if (marker.running !== 0 && (decision.stuck || reason === 'cpu' || reason === 'protocol')) return marker.running
  if (reason === 'blocked' || reason === 'crash' || reason === 'cpu') return 0
  const [only, second] = exchanges.filter((exchange) => exchange.id <= marker.lastStarted)
  return only && !second ? only.id : 0
}

export function blameOf(exchange: Exchange, cause: KillCause, culprit: number, started: boolean): Blame {
  // The operator means to stop what is running; to run it again elsewhere would undo that.
  if (exchange.id === culprit || (cause.reason === 'operator' && started)) return 'this'
  return culprit === 0 && cause.reason !== 'cpu' ? 'unknown' : 'another'
}
