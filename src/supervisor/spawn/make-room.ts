// Chooses the processes that stop so that a waiting start can have a place. No request's work is cut short.
import { evensOut } from '../tenants/quota-rules.js'
import type { Census } from './census.js'
import type { Place } from './place.js'

/** How long a holder with no process waits for an idle one, before a busy one is asked to finish and stop. */
const TURN_MS = 1000
/** How long a start waits for another process's clean-up. A SIGTERM listener that never exits would take 30 s. */
const CLEAN_UP_MS = 5000

/** For the starts that are within their holder's share, and wait only because the host is full. */
export function makeRoomOnHost(admitted: Place[], held: Place[], census: Census, now: number): void {
  // A tenant can have its own processes evicted at will, and make them slow to end, so nobody else counts on those.
  const evicted = held.filter(({ evictedFor }) => evictedFor === 'host')
  const needed = admitted.length - evicted.filter((place) => place.isAboutToEnd(now)).length
  if (needed <= 0) return
  const idle = held.filter((place) => place.idle).sort(longestIdleFirst)
  for (const place of idle.slice(0, needed)) place.evict(now)
  if (idle.length >= needed) return
  cutSlowCleanUp(held, now)
  const overdue = admitted.filter(({ waitingSince }) => now - waitingSince >= TURN_MS)
  const busy = overdue.length > 0 ? busyProcessToSpare(held, census) : undefined
  if (busy === undefined) return
  const finishing = evicted.filter(
    (place) => !place.instance?.stopping && (place.claim.tenant === undefined || place.isAboutToEnd(now)),
  )
  if (countStarved(overdue, busy.working, census) > finishing.length) busy.place.evict(now)
}

/**
 * The starts for which a holder with `working` processes gives one up: those of holders that have none, and that of a
 * tenant with far fewer for a version that has none. A tenant counts once, however many plugins it has waiting.
 */
function countStarved(overdue: Place[], working: number, census: Census): number {
  const starved = overdue.filter(({ claim, holder }) => {
    const running = census.runningOf(holder)
    if (running === 0 || claim.tenant === undefined) return running === 0
    const isServed = (other: Place): boolean => other.claim.version === claim.version && !other.waiting && other.serving
    return evensOut(running, working) && !census.placesOf(holder).some(isServed)
  })
  return new Set(starved.map((place) => place.claim.tenant ?? place)).size
}

/** For a plugin of no tenant that has had its share. An idle process of one of its other versions makes room. */
export function makeRoomInShare(own: Place[], now: number): void {
  if (own.some((place) => place.isAboutToEnd(now))) return
  // With a cap of 2, `instances.min` can keep a plugin's only place, and its other versions would never be served.
  const allKept = own.every(({ kept }) => kept)
  const idle = own.filter((place) => (allKept ? place.instance?.unneeded : place.idle))
  idle.sort(longestIdleFirst)[0]?.evict(now)
}

/** Kills one process that has been running its clean-up for too long, unless another is being killed already. */
export function cutSlowCleanUp(held: Place[], now: number): void {
  if (held.some(({ instance }) => instance?.phase === 'abandoned')) return
  const slow = held.find(({ instance }) => instance && instance.stoppingMs(now) >= CLEAN_UP_MS && !instance.hasJobs)
  slow?.instance?.abandon()
}

/** The newest process of the holder that has the most at work. A holder's last one stays, unless it is the host's only one. */
function busyProcessToSpare(held: Place[], census: Census): { place: Place; working: number } | undefined {
  let chosen: Place | undefined
  let most = Math.min(2, held.length)
  for (const place of held) {
    const { claim, holder, instance } = place
    if (claim.purpose !== 'requests' || instance?.phase !== 'ready' || place.kept) continue
    const working = census.placesOf(holder).filter(({ waiting, serving }) => !waiting && serving).length
    // A stream may never end, so stopping its process would gain nothing.
    if (working < most || instance.exchanges().some(({ inflow }) => inflow)) continue
    chosen = place
    most = working
  }
  return chosen && { place: chosen, working: most }
}

/** One that has `waitUntil` work comes last, because it finishes that before it makes room. */
export function longestIdleFirst({ instance: a }: Place, { instance: b }: Place): number {
  return Number(a?.hasJobs ?? false) - Number(b?.hasJobs ?? false) || (a?.usedAt ?? 0) - (b?.usedAt ?? 0)
}
