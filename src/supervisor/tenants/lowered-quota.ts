// Brings a tenant down to a quota that is lower than what it has. Its processes end as replaced ones do: they finish
// their requests, their streams have 30 s, and their objects end with them.
import type { Place } from '../spawn/place.js'

/** `places` are all of the tenant's, oldest first. True once they are within both bounds; until then, call it again. */
export function shrinkToQuota(places: Place[], quota: number, mostKept: number): boolean {
  const newestFirst = places.toReversed()
  const kept = newestFirst.filter((place) => place.kept).sort((a, b) => Number(a.leased) - Number(b.leased))
  for (const place of kept.slice(0, Math.max(0, kept.length - mostKept))) {
    place.forMin = false
    if (place.leased) place.dismiss()
  }
  if (places.filter(({ usesQuota }) => usesQuota).length <= quota) return true
  for (const place of places) if (place.stage === 'admitted') place.stage = 'asking'
  const staying = newestFirst.filter(
    ({ usesQuota, dismissed, instance }) => usesQuota && !dismissed && !instance?.stopping,
  )
  // An eval or a trial load ends by itself, and a process that is still being launched is found by a later call.
  const stoppable = staying.filter(({ claim, instance, kept }) => claim.purpose === 'requests' && instance && !kept)
  stoppable.sort((a, b) => lossOf(a) - lossOf(b))
  for (const place of stoppable.slice(0, Math.max(0, staying.length - quota))) place.dismiss()
  return false
}

function lossOf({ instance, idle, open }: Place): number {
  if (instance?.exchanges().some(({ inflow }) => inflow)) return 3
  if (!open) return 0
  return idle ? 1 : 2
}
