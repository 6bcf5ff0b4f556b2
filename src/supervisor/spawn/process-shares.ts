// How the places under the process cap are shared between their holders. A holder is a tenant, with all its plugins,
// evals and trial loads, or a plugin that has no tenant.
//
// 1. No holder has more than three quarters of the places.
// 2. A version that has a process gets another only while its holder has fewer at work than there are places free.
// 3. Leases, runs and `instances.min` keep a further place only while the holder keeps fewer than could still be kept,
//    and all holders together leave one place for requests.
// 4. Runs have at most half of the places, and share that half in the same way. A holder's first run comes before
//    its `instances.min`, which would otherwise keep it waiting for ever.

/** The places as one holder sees them. */
export interface Shares {
  /** The cap. */
  max: number
  /** The places that nobody holds, and those of other holders' idle processes, which can be stopped. */
  free: number
  /** The holder's places. */
  held: number
  /** Those of them that leases or `instances.min` do not keep. */
  working: number
  /** Those of them that background runs have. They never keep a version from its first process. */
  runs?: number
}

export interface KeptPlaces {
  max: number
  byHolder: number
  /** By all holders, this one included. */
  byAll: number
}

/** With a cap of 1 there is nothing to divide, and holders take turns. */
export function mostForOneHolder(max: number): number {
  return Math.max(1, Math.floor((max * 3) / 4))
}

/** Whether a holder may have another place. `first` is for a version that has no process to serve its requests. */
export function mayStart({ max, free, held, working, runs = 0 }: Shares, first: boolean): boolean {
  return held - (first ? runs : 0) < mostForOneHolder(max) && (first || working < free)
}

/** Whether a holder may keep another place with no request in it. */
export function mayKeep({ max, byHolder, byAll }: KeptPlaces): boolean {
  return byHolder < max - 1 - byAll
}

/** Whether a holder may start another run, if `mayKeep` allows it too. The counts are of runs alone. */
export function mayRun({ max, byHolder, byAll }: KeptPlaces): boolean {
  return byHolder < Math.floor(max / 2) - byAll
}
