// How the places under the process cap are shared between plugins:
//
// 1. No plugin holds more than three quarters of the places.
// 2. A version that has a process gets another only while its plugin has fewer at work than there are places free.
// 3. Leases and `instances.min` keep a further place only while the plugin keeps fewer than could still be kept, and all
//    plugins together leave one place for requests.

/** The places as one plugin sees them. */
export interface Shares {
  /** The cap. */
  max: number
  /** The places that nobody holds, and those of other plugins' idle processes, which can be stopped. */
  free: number
  /** The plugin's places. */
  held: number
  /** Those of them that leases or `instances.min` do not keep. */
  working: number
}

export interface KeptPlaces {
  max: number
  byPlugin: number
  /** By all plugins, this one included. */
  byAll: number
}

/** With a cap of 1 there is nothing to divide, and plugins take turns. */
export function mostForOnePlugin(max: number): number {
  return Math.max(1, Math.floor((max * 3) / 4))
}

/** Whether a plugin may have another place. `first` is for a version that has no process to serve its requests. */
export function mayStart({ max, free, held, working }: Shares, first: boolean): boolean {
  return held < mostForOnePlugin(max) && (first || working < free)
}

/** Whether a plugin may keep another place with no request in it. */
export function mayKeep({ max, byPlugin, byAll }: KeptPlaces): boolean {
  return byPlugin < max - 1 - byAll
}
