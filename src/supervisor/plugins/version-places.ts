import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import type { Exchange } from '../requests/exchange.js'
import type { Place } from '../spawn/place.js'
import type { ProcessCap } from '../spawn/process-cap.js'

/** After the cap has refused to keep a place for `instances.min`, how long until it is asked again. */
const ASK_AGAIN_MS = 1000

/** The places that one version has under the process cap, and which of them it may keep. */
export class VersionPlaces {
  private readonly cap: ProcessCap
  /** Oldest first. */
  private places: Place[] = []
  private refusedAt = Number.NEGATIVE_INFINITY
  private warned = false

  constructor(cap: ProcessCap) {
    this.cap = cap
  }

  /** The quota of the version's tenant, while that keeps one of its starts waiting. */
  get fullQuota(): number | undefined {
    return this.places.find(({ stage, fullQuota }) => stage === 'asking' && fullQuota !== undefined)?.fullQuota
  }

  /** A process has its place, and has yet to load the plugin. */
  get loading(): boolean {
    return this.places.some(({ stage, open, instance }) => stage === 'held' && open && !instance?.loaded)
  }

  ask({ plugin, tenant, manifest }: Deployment, forMin: boolean): Place {
    const singleUse = manifest.isolation === 'request'
    const place = this.cap.ask({ plugin, tenant, version: this, purpose: 'requests', singleUse }, forMin)
    this.places.push(place)
    return place
  }

  /** Gives up the starts that still wait for a place, except those for `instances.min`. They reject with no error. */
  withdraw(): void {
    for (const place of this.places) if (place.waiting && !place.forMin) this.cap.withdraw(place, undefined)
  }

  /**
   * Keeps `min` places, or as many as the cap allows. Those of the oldest processes come first. For each further one it
   * calls `launch`, which says whether it asked for a place.
   */
  keepMin(deployment: Deployment, min: number, now: number, launch: () => boolean): void {
    this.places = this.places.filter(({ stage }) => stage !== 'left')
    let kept = 0
    for (const place of this.places) {
      place.forMin &&= place.open && kept < min
      if (place.forMin) kept++
    }
    if (kept === min || now - this.refusedAt < ASK_AGAIN_MS) return
    const others = this.places.filter(({ open, forMin }) => open && !forMin)
    for (; kept < min; kept++) {
      const place = others.shift()
      if (!place?.kept && !this.cap.mayKeep(deployment)) {
        this.noteRefusal(deployment, kept, now)
        return
      }
      if (place) place.forMin = true
      else if (!launch()) return
    }
  }

  /** Those of `instances` in which an object may be created. Undefined when there is none, and none can be started. */
  forObjects(deployment: Deployment, instances: Instance[]): Instance[] | undefined {
    const kept = this.places.filter((place) => place.open && place.kept)
    if (this.cap.mayKeep(deployment)) return instances
    if (kept.length === 0) return undefined
    return instances.filter((instance) => kept.some((place) => place.instance === instance))
  }

  noteCreation(instance: Instance, call: Exchange): void {
    this.places.find((place) => place.instance === instance)?.noteCreation(call)
  }

  private noteRefusal(deployment: Deployment, kept: number, now: number): void {
    this.refusedAt = now
    if (!this.warned) this.cap.warnOfUnmetMin(deployment, kept)
    this.warned = true
  }
}
