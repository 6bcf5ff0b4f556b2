// Chooses the processes that stop so that a waiting start can have a place. No request's work is cut short.
import type { Census } from './census.js'
import type { Place } from './place.js'

/** How long a plugin with no process waits for an idle one, before a busy one is asked to finish and stop. */
const TURN_MS = 1000
/** How long a start waits for another process's clean-up. A SIGTERM listener that never exits would take 30 s. */
const CLEAN_UP_MS = 5000

/** For the starts that are within their plugin's share, and wait only because the host is full. */
export function makeRoomOnHost(admitted: Place[], held: Place[], census: Census, now: number): void {
  const needed = admitted.length - held.filter((place) => place.isAboutToEnd(now)).length
  if (needed <= 0) return
  const idle = held.filter((place) => place.idle).sort(longestIdleFirst)
  for (const place of idle.slice(0, needed)) place.evict(now)
  if (idle.length >= needed) return
  if (!held.some(({ instance }) => instance?.phase === 'abandoned')) slowToCleanUp(held, now)?.instance?.abandon()
  const starved = admitted.filter(
    ({ claim, waitingSince }) =>
      now - waitingSince >= TURN_MS && census.placesOf(claim.plugin).every(({ waiting }) => waiting),
  )
  const finishing = held.filter(({ evictedAt, instance }) => evictedAt !== undefined && !instance?.stopping)
  if (starved.length > finishing.length) busyProcessToSpare(held, census)?.evict(now)
}

/** For a plugin that has had its share. An idle process of one of its other versions makes room. */
export function makeRoomInShare(own: Place[], now: number): void {
  if (own.some((place) => place.isAboutToEnd(now))) return
  // With a cap of 2, `instances.min` can keep a plugin's only place, and its other versions would never be served.
  const allKept = own.every(({ kept }) => kept)
  const idle = own.filter((place) => (allKept ? place.instance?.unneeded : place.idle))
  idle.sort(longestIdleFirst)[0]?.evict(now)
}

function slowToCleanUp(held: Place[], now: number): Place | undefined {
  return held.find(({ instance }) => instance && instance.stoppingMs(now) >= CLEAN_UP_MS && !instance.hasJobs)
}

/** The newest process of the plugin that has the most at work. A plugin's last one stays, unless it is the host's only one. */
function busyProcessToSpare(held: Place[], census: Census): Place | undefined {
  let chosen: Place | undefined
  let most = Math.min(2, held.length)
  for (const place of held) {
    const { claim, instance } = place
    if (claim.purpose !== 'requests' || instance?.phase !== 'ready' || place.kept) continue
    const working = census.placesOf(claim.plugin).filter(({ waiting, serving }) => !waiting && serving).length
    // A stream may never end, so stopping its process would gain nothing.
    if (working < most || instance.exchanges().some(({ inflow }) => inflow)) continue
    chosen = place
    most = working
  }
  return chosen
}

/** One that has `waitUntil` work comes last, because it finishes that before it makes room. */
function longestIdleFirst({ instance: a }: Place, { instance: b }: Place): number {
  return Number(a?.hasJobs ?? false) - Number(b?.hasJobs ?? false) || (a?.usedAt ?? 0) - (b?.usedAt ?? 0)
}
