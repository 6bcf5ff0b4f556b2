import { availableParallelism } from 'node:os'
import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import type { ProcessCap } from '../spawn/process-cap.js'
import { isSticky } from './placement.js'
import { Spread } from './spread.js'

/** How long a process that only shared a load stays once it has none. The load may come back. */
const SURPLUS_IDLE_MS = 5000
/** Shorter looks would take a burst for a load. */
const WINDOW_MS = 200
const CORES = availableParallelism()

/** Gives a version that keeps its processes busy a further one for each free core, for as long as the load lasts. */
export class VersionSpread {
  private spread = new Spread()
  /** The processes that have had requests because of the load. */
  private readonly added = new WeakSet<Instance>()
  private readonly cap: ProcessCap
  private lookedAt = 0

  constructor(cap: ProcessCap) {
    this.cap = cap
  }

  /** How many of the oldest processes share the requests. */
  width({ manifest }: Deployment): number {
    return Math.max(1, manifest.instances.min) + this.spread.extra
  }

  /** How many processes to have running for the load, or 0. None is started at the cost of another's. */
  wanted(deployment: Deployment): number {
    const { extra, needed } = this.spread
    return extra > 0 && needed && this.cap.hasFreePlace(deployment) ? this.width(deployment) : 0
  }

  /** For when the version has no process left. */
  reset(): void {
    this.spread = new Spread()
  }

  idleMs(instance: Instance, { manifest }: Deployment): number {
    return Math.min(manifest.instances.idleMs, this.added.has(instance) ? SURPLUS_IDLE_MS : Number.POSITIVE_INFINITY)
  }

  /** `ready` are oldest first. A version that was lately killed for burning CPU is `suspect`, and gets no more. */
  update(now: number, deployment: Deployment, ready: Instance[], suspect: boolean): void {
    if (now - this.lookedAt < WINDOW_MS) return
    this.lookedAt = now
    const { instances, isolation } = deployment.manifest
    const base = Math.max(1, instances.min)
    const sharing = ready.slice(0, this.width(deployment))
    sharing.forEach((instance, index) => {
      if (index < base) this.added.delete(instance)
      else this.added.add(instance)
    })
    const mayGrow = (): boolean =>
      !suspect &&
      isolation !== 'request' &&
      sharing.length < Math.min(instances.max, CORES) &&
      !sharing.some((instance) => isSticky(instance, instances))
    const loads = sharing.map((one) => [one, one.loopLoad()] as const)
    this.spread.update(now, new Map(loads), base, mayGrow)
  }
}
