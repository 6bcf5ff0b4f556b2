/** How often one request may be moved to another process, whatever the cause. */
const MAX_MOVES = 5

export interface Passenger {
  started: boolean
  /** GET, HEAD or OPTIONS. */
  safe: boolean
  /** None of its response was sent, and all of its body that was sent is still at hand. */
  repeatable: boolean
  /** It was running in an earlier process that ended with no known culprit. */
  suspect: boolean
  moves: number
}

export type Blame = 'this' | 'another' | 'unknown'

/**
 * - `move`: runs in another process, like any new request.
 * - `isolate`: runs once more, apart from the other requests that were moved, since it may be the culprit.
 * - `blame`: gets the kill's own error.
 * - `interrupt`: gets PLUGIN_INTERRUPTED.
 */
export type Fate = 'move' | 'isolate' | 'blame' | 'interrupt'

/** What becomes of a request that was in a process when it ended. */
export function fateOf(passenger: Passenger, blame: Blame): Fate {
  if (blame === 'this') return 'blame'
  if (!passenger.repeatable || passenger.moves >= MAX_MOVES) return 'interrupt'
  if (!passenger.started) return 'move'
  if (!passenger.safe) return 'interrupt'
  if (blame === 'another') return passenger.suspect ? 'isolate' : 'move'
  return passenger.suspect ? 'blame' : 'isolate'
}
