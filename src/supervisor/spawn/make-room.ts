// Chooses the processes that stop so that a waiting start can have a place. No request's work is cut short.
import { evensOut } from '../tenants/quota-rules.js'
import type { Census } from './census.js'
import type { Place } from './place.js'

/** How long a holder with no process waits for an idle one, before a busy one is asked to finish and stop. */
const TURN_MS = 1000
/** How long a start waits for another process's clean-up. A SIGTERM listener that never exits would take 30 s. */
const CLEAN_UP_MS = 5000
/** A request or a stream that has lasted this long may well go on for much longer. */
export const LONG_MS = 2000

interface BusyProcess {
  place: Place
  /** How many processes its holder has at work. */
  working: number
}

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
  const starved = findStarved(admitted, census, now)
  if (starved.length === 0) return
  const busy = busyProcessToSpare(held, census, now) ?? lastProcessToSpare(held, starved, now)
  if (busy === undefined) return
  const finishing = evicted.filter(
    (place) => !place.instance?.stopping && (place.claim.tenant === undefined || place.isAboutToEnd(now)),
  )
  const due = starved
    .map(({ holder }) => census.runningOf(holder))
    .filter((own) => own === 0 || evensOut(own, busy.working))
  if (due.length > finishing.length) busy.place.evict(now)
}

/** The starts that have waited a turn, of a plugin that has no process or of a tenant's version that has none. */
function findStarved(admitted: Place[], census: Census, now: number): Place[] {
  // A tenant counts once, however many plugins it has waiting.
  const starved = new Map<string | Place, Place>()
  for (const place of admitted) {
    const { claim, holder, waitingSince } = place
    if (now - waitingSince < TURN_MS) continue
    const hasNone = claim.tenant === undefined ? census.runningOf(holder) === 0 : !census.isRunning(claim.version)
    if (hasNone) starved.set(claim.tenant ?? place, place)
  }
  return [...starved.values()]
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
function busyProcessToSpare(held: Place[], census: Census, now: number): BusyProcess | undefined {
  const workingOf = new Map<string, number>()
  let chosen: Place | undefined
  let most = Math.min(2, held.length)
  for (const place of held) {
    if (!canMakeRoom(place, now)) continue
    const { holder } = place
    const working =
      workingOf.get(holder) ?? census.placesOf(holder).filter(({ waiting, serving }) => !waiting && serving).length
    workingOf.set(holder, working)
    if (working < most) continue
    chosen = place
    most = working
  }
  return chosen && { place: chosen, working: most }
}

/** When more holders are busy than there are places, tenants take turns, with each other and with other plugins. */
function lastProcessToSpare(held: Place[], starved: Place[], now: number): BusyProcess | undefined {
  const tenantWaits = starved.some(({ claim }) => claim.tenant !== undefined)
  const place = held.find(
    (place) =>
      (tenantWaits || place.claim.tenant !== undefined) && place.servedMs(now) >= TURN_MS && canMakeRoom(place, now),
  )
  return place && { place, working: 1 }
}

/**
 * A stream may never end, so stopping its process would gain nothing. A tenant could protect all its processes by always
 * having a short one open, so there only a long one counts.
 */
export function canMakeRoom({ claim, instance, kept }: Place, now: number): boolean {
  if (claim.purpose !== 'requests' || instance?.phase !== 'ready' || kept) return false
  const streamMs = claim.tenant === undefined ? Number.NEGATIVE_INFINITY : LONG_MS
  return !instance.exchanges().some(({ inflow, enteredAt }) => inflow && now - enteredAt >= streamMs)
}

/** One that has `waitUntil` work comes last, because it finishes that before it makes room. */
export function longestIdleFirst({ instance: a }: Place, { instance: b }: Place): number {
  return Number(a?.hasJobs ?? false) - Number(b?.hasJobs ?? false) || (a?.usedAt ?? 0) - (b?.usedAt ?? 0)
}
