// Chooses the processes of a tenant's that stop so that its waiting starts can have a place. No request is cut short.
import { canMakeRoom, cutSlowCleanUp, LONG_MS, longestIdleFirst } from '../spawn/make-room.js'
import type { Place } from '../spawn/place.js'
import { evensOut, turnMs } from './quota-rules.js'

/** A busy plugin's process is idle between any two requests. Stopping it then would cost a start for each request. */
const MIN_IDLE_MS = 50
/** A start that waits only because the host is full first gives other holders of places this long to make room. */
const HOST_FIRST_MS = 2000

/** `places` are all of one tenant's. */
export function makeRoomInTenant(places: Place[], now: number): void {
  const waiting = places.filter((place) => place.waiting && place.claim.purpose !== 'trial')
  const held = places.filter((place) => !place.waiting && place.usesQuota)
  const waitingSince = new Map<unknown, number>()
  for (const { claim, stage, waitingSince: since } of waiting.toReversed()) {
    waitingSince.set(claim.version, stage === 'admitted' ? since + HOST_FIRST_MS : since)
  }
  const turn = turnMs(held.length, waitingSince.size)
  const ending = held.filter((place) => place.isAboutToEnd(now)).length
  const needed = waiting.filter(({ stage }) => stage === 'asking').length - ending
  const idle = held.filter((place) => place.idle && hasRested(place, turn, now)).sort(longestIdleFirst)
  if (needed > 0 && idle.length > 0) {
    for (const place of idle.slice(0, needed)) place.evict(now, 'tenant')
    return
  }
  const processesOf = countByVersion(held)
  const busy = nextToGiveWay(held, processesOf, turn, now)
  const due = [...waitingSince].filter(([version, since]) => {
    const own = processesOf(version)
    return now - since >= turn && (own === 0 || (busy && evensOut(own, processesOf(busy.claim.version))))
  })
  if (due.length <= ending) return
  cutSlowCleanUp(held, now)
  if (busy === undefined) return
  busy.evict(now, 'tenant')
  // Otherwise a start that it asked for long ago would take the place straight back.
  for (const place of waiting) if (place.claim.version === busy.claim.version) place.waitingSince = now
}

function hasRested(place: Place, turn: number, now: number): boolean {
  return now - (place.instance?.usedAt ?? 0) >= MIN_IDLE_MS || place.servedMs(now) >= turn
}

function countByVersion(held: Place[]): (version: unknown) => number {
  const counts = new Map<unknown, number>()
  for (const { claim, serving } of held) if (serving) counts.set(claim.version, (counts.get(claim.version) ?? 0) + 1)
  return (version) => counts.get(version) ?? 0
}

/** The newest process of the version that has the most. If each has one, that which has had the longest turn. */
function nextToGiveWay(
  held: Place[],
  processesOf: (version: unknown) => number,
  turn: number,
  now: number,
): Place | undefined {
  const candidates = held.flatMap((place) => {
    const { claim, instance } = place
    const servedMs = place.servedMs(now)
    const processes = processesOf(claim.version)
    if (!canMakeRoom(place, now) || (processes === 1 && servedMs < turn)) return []
    const slow = instance?.exchanges().some(({ enteredAt }) => now - enteredAt >= LONG_MS)
    return [{ place, processes, slow: Number(slow), order: processes > 1 ? servedMs : -servedMs }]
  })
  return candidates.sort((a, b) => a.slow - b.slow || b.processes - a.processes || a.order - b.order)[0]?.place
}
