// Decides who is retried after a kill: what becomes of each request that was in a process when it ended.

/** How often one request may be moved to another process, whatever the cause. */
const MAX_MOVES = 5

export interface InFlightRequest {
  started: boolean
  /** GET, HEAD or OPTIONS. */
  safe: boolean
  /** None of its response was sent, and all of its body that was sent is still at hand. */
  repeatable: boolean
  /** It was running in an earlier process that ended with no known culprit. */
  suspect: boolean
  moves: number
}

/** Which request the end of the process is blamed on. */
export type Blame = 'this' | 'another' | 'unknown'

/**
 * - `move`: runs in another process, like any new request.
 * - `isolate`: runs once more, apart from the other requests that were moved, since it may be the culprit.
 * - `blame`: gets the kill's own error.
 * - `interrupt`: gets PLUGIN_INTERRUPTED.
 */
export type RetryDecision = 'move' | 'isolate' | 'blame' | 'interrupt'

export function decideRetry(request: InFlightRequest, blame: Blame): RetryDecision {
  if (blame === 'this') return 'blame'
  if (!request.repeatable || request.moves >= MAX_MOVES) return 'interrupt'
  if (!request.started) return 'move'
  if (!request.safe) return 'interrupt'
  if (blame === 'another') return request.suspect ? 'isolate' : 'move'
  return request.suspect ? 'blame' : 'isolate'
}
