import type { BulkheadError } from '../../contract/errors.js'
import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import type { InstanceOwner } from '../process/instance-owner.js'
import type { EventSink } from '../report/event-sink.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import { VersionPlaces } from './version-places.js'

/** After a failed start, how long until one is tried that no waiting request depends on. */
const RESTART_PAUSE_MS = 500
/** The same for one that requests do depend on, after the host could not launch a process. */
const RELAUNCH_PAUSE_MS = 100

export interface StartsOwner extends InstanceOwner {
  onLaunched(instance: Instance): void
  /** Never for a fault of the plugin's. There is no error if the start was given up because nothing needed it. */
  onNotLaunched(error: BulkheadError | undefined): void
}

/** What a version has, and what it needs processes for. */
export interface Demand {
  deployment: Deployment
  instances: Instance[]
  /** The requests that wait for a further process. */
  requests: number
  /** The processes to keep running without requests. */
  min: number
  /** The processes to have running because their event loops are busy, or 0. */
  forLoad: number
  quarantined: boolean
}

/** Decides how many processes of one version to start, and starts them. */
export class VersionStarts {
  /** Starts that have no process yet. */
  readonly pending = new Set<Promise<void>>()
  readonly places: VersionPlaces
  /** Why the latest start got no process, for as long as requests go on needing one. */
  hindrance: BulkheadError | undefined
  private readonly starter: InstanceStarter
  private readonly events: EventSink
  private readonly owner: StartsOwner
  private loadFailedAt = Number.NEGATIVE_INFINITY
  private launchFailedAt = Number.NEGATIVE_INFINITY

  constructor(starter: InstanceStarter, events: EventSink, owner: StartsOwner) {
    this.places = new VersionPlaces(starter.cap)
    this.starter = starter
    this.events = events
    this.owner = owner
  }

  noteLoadFailure(now: number): void {
    this.loadFailedAt = now
  }

  launchMissing(demand: Demand, now: number): void {
    const { deployment, requests, min, forLoad, quarantined } = demand
    const { instances, isolation } = deployment.manifest
    this.places.keepMin(deployment, min, now, () => !quarantined && this.launchIfAllowed(demand, true, now))
    if (requests === 0) {
      if (forLoad > 0 && this.serving(demand) < forLoad) this.launchIfAllowed(demand, false, now)
      this.hindrance = undefined
      this.places.withdraw()
      return
    }
    const wanted = Math.ceil(requests / (isolation === 'request' ? 1 : instances.concurrency))
    for (let missing = wanted - this.coming(demand); missing > 0; missing--) {
      if (!this.launchIfAllowed(demand, false, now)) return
    }
  }

  private launchIfAllowed(demand: Demand, forMin: boolean, now: number): boolean {
    const { deployment, instances, requests } = demand
    const { max } = deployment.manifest.instances
    const serving = this.serving(demand)
    const paused =
      requests > 0 && serving === 0
        ? now - this.launchFailedAt < RELAUNCH_PAUSE_MS
        : now - Math.max(this.launchFailedAt, this.loadFailedAt) < RESTART_PAUSE_MS
    const singleUse = deployment.manifest.isolation === 'request'
    const inUse = singleUse ? instances.filter((instance) => instance.inFlight > 0).length : 0
    // Processes on their way out do not count against the maximum, but they cannot pile up without bound either.
    const existing = instances.filter((instance) => !instance.holdsObjects).length + this.pending.size
    if (paused || serving + inUse >= max || existing >= 2 * max + 2) return false
    this.launch(deployment, forMin)
    return true
  }

  private serving(demand: Demand): number {
    return demand.instances.filter(({ phase }) => phase === 'ready').length + this.coming(demand)
  }

  private coming({ instances }: Demand): number {
    return this.pending.size + instances.filter(({ phase }) => phase === 'starting').length
  }

  private launch(deployment: Deployment, forMin: boolean): void {
    const { starter, places, events, owner } = this
    const start: Promise<void> = starter.start(places.ask(deployment, forMin), deployment, events, owner).then(
      (instance) => {
        this.pending.delete(start)
        this.hindrance = undefined
        owner.onLaunched(instance)
      },
      (error: BulkheadError | undefined) => {
        this.pending.delete(start)
        if (error) this.launchFailedAt = performance.now()
        this.hindrance = error
        owner.onNotLaunched(error)
      },
    )
    this.pending.add(start)
  }
}
