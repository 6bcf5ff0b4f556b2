// The life of one plugin process. Every change of phase is one of the pure functions below.
//
//   starting -> ready -> draining -> stopping -> ended
//
// From any phase before `ended`, a process can also be `abandoned` or `killed`, or be found to have `exited`.
import type { InstanceStatus } from '../../contract/status.js'
import { MAX_STRETCH_FACTOR } from '../monitor/core-wait.js'
import type { KillReport } from '../report/reporter.js'
import type { KillDecision } from '../terminate/exit-cause.js'
import type { KillCause } from '../terminate/kill-cause.js'

/** A phase with a time limit. Time in which the process had no core, or the host did not run, is excused. */
interface Timed {
  since: number
  excusedMs: number
}

export type ProcessState =
  /** It is loading the plugin. */
  | ({ phase: 'starting' } & Timed)
  | { phase: 'ready' }
  /** It takes no new requests. With `keepsObjects` it also lives on until its leased objects have ended. */
  | { phase: 'draining'; closeStreamsAt: number; keepsObjects: boolean }
  /** It has been asked to run its clean-up and exit. */
  | ({ phase: 'stopping' } & Timed)
  /** The host is killing it for no fault of its own, so there will be no event. */
  | { phase: 'abandoned' }
  /** The host is killing it for the reason in `decision`. */
  | { phase: 'killed'; decision: KillDecision }
  /** It has exited without being asked to. Its last output, which may say why, is still being read. */
  | { phase: 'exited' }
  | EndedState

export interface EndedState {
  phase: 'ended'
  /** Missing after a normal stop. */
  cause: KillCause | undefined
  /** Set if the process has been reported in a kill event, whether for `cause` or for an earlier timeout. */
  report: Promise<KillReport> | undefined
  /** Whether `cause` counts towards the version's quarantine. */
  countsAsFault: boolean
}

export type Phase = ProcessState['phase']

export function afterLoad(state: ProcessState): ProcessState {
  return state.phase === 'starting' ? { phase: 'ready' } : state
}

/** A second drain can only shorten the first. */
export function afterDrain(state: ProcessState, closeStreamsAt: number, keepsObjects: boolean): ProcessState {
  if (state.phase === 'ready') return { phase: 'draining', closeStreamsAt, keepsObjects }
  if (state.phase !== 'draining') return state
  return {
    phase: 'draining',
    closeStreamsAt: Math.min(state.closeStreamsAt, closeStreamsAt),
    keepsObjects: state.keepsObjects && keepsObjects,
  }
}

/** A draining process stops once nothing keeps it alive. */
export function afterWorkEnds(
  state: ProcessState,
  left: { requests: number; objects: number },
  now: number,
): ProcessState {
  if (state.phase !== 'draining' || left.requests > 0 || (state.keepsObjects && left.objects > 0)) return state
  return { phase: 'stopping', since: now, excusedMs: 0 }
}

export function afterAbandon(state: ProcessState): ProcessState {
  return hasFinalCause(state) ? state : { phase: 'abandoned' }
}

/** The first decision stands. One can follow an exit, since the frames that lead to it may be read only then. */
export function afterKillDecision(state: ProcessState, decision: KillDecision): ProcessState {
  return hasFinalCause(state) ? state : { phase: 'killed', decision }
}

export function afterExit(state: ProcessState): ProcessState {
  return publicState(state) === 'stopping' ? state : { phase: 'exited' }
}

export function afterExcusedWait(state: ProcessState, ms: number): ProcessState {
  return ms > 0 && 'since' in state ? { ...state, excusedMs: state.excusedMs + ms } : state
}

export function isOverdue({ since, excusedMs }: Timed, now: number, limitMs: number): boolean {
  return now - since - excusedMs >= limitMs || now - since >= limitMs * MAX_STRETCH_FACTOR
}

/** The status API calls every phase after `draining` "stopping". */
export function publicState({ phase }: ProcessState): InstanceStatus['state'] {
  return phase === 'starting' || phase === 'ready' || phase === 'draining' ? phase : 'stopping'
}

function hasFinalCause({ phase }: ProcessState): boolean {
  return phase === 'killed' || phase === 'ended'
}
