// How a tenant's processes are bounded, besides the rules that `process-shares.ts` has for every holder of places:
//
// 1. It holds at most `quotas.processes` places, and one more for a trial load.
// 2. Leases, runs and `instances.min` leave one of them for requests.
// 3. When it has more busy plugins than places, they take turns.
// 4. It has a bounded part of the line in which starts wait for a place.
import type { Claim } from '../spawn/place.js'
import { mostForOneHolder } from '../spawn/process-shares.js'

const LONGEST_TURN_MS = 1000
/** What the turns of all waiting versions may take together. Their starts come on top, and a request waits 10 s. */
const ROUND_MS = 2000
const MAX_WAITING = 256

/** Whether a tenant that has `held` places may have another. Further trial loads never take the last one. */
export function fitsQuota(quota: number, held: number, purpose: Claim['purpose']): boolean {
  return held < (purpose === 'trial' ? quota - 1 : quota)
}

/** How many places a tenant may keep with no request in them, on a host whose cap is `max`. */
export function mostKept(quota: number, max: number): number {
  return Math.min(quota, mostForOneHolder(max)) - 1
}

/** How long a busy process keeps its place while `waiting` other versions need one of the tenant's `places`. */
export function turnMs(places: number, waiting: number): number {
  return Math.min(LONGEST_TURN_MS, (ROUND_MS * places) / Math.max(1, waiting))
}

/** Whether one that has `own` processes may take a busy one from one that has `theirs`, without just swapping roles. */
export function evensOut(own: number, theirs: number): boolean {
  return theirs >= own + 2
}

export interface WaitingStarts {
  byTenant: number
  byPlugin: number
  /** How many more the whole line has room for. */
  room: number
}

/** Whether another start of a tenant's may wait. Its other plugins cannot use up the room for a plugin's first. */
export function mayWait({ byTenant, byPlugin, room }: WaitingStarts): boolean {
  return byTenant < Math.min(room, byPlugin === 0 ? 2 * MAX_WAITING : MAX_WAITING)
}
