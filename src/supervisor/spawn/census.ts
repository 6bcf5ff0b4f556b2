import type { Place } from './place.js'
import type { Shares } from './process-shares.js'

interface HolderCount {
  places: Place[]
  working: number
  idle: number
  runs: number
}

/** Who holds the places under the cap at one moment. */
export class Census {
  private readonly max: number
  private readonly holders = new Map<string, HolderCount>()
  private readonly servedVersions = new Set<unknown>()
  private readonly runningVersions = new Set<unknown>()
  private total = 0
  private idle = 0

  constructor(max: number, places: Iterable<Place>) {
    this.max = max
    for (const place of places) if (place.stage === 'admitted' || place.stage === 'held') this.add(place)
  }

  add(place: Place): void {
    const { holder, claim } = place
    const count = this.holders.get(holder) ?? { places: [], working: 0, idle: 0, runs: 0 }
    this.holders.set(holder, count)
    count.places.push(place)
    this.total++
    // A start for `instances.min` that has yet to get its place competes for one like any other.
    if (place.waiting || !place.kept) count.working++
    if (claim.purpose === 'run') count.runs++
    if (place.serving) this.servedVersions.add(claim.version)
    if (place.serving && !place.waiting) this.runningVersions.add(claim.version)
    if (place.idle) {
      count.idle++
      this.idle++
    }
  }

  placesOf(holder: string): Place[] {
    return this.holders.get(holder)?.places ?? []
  }

  /** The holder's places that have been granted. */
  runningOf(holder: string): number {
    return this.placesOf(holder).filter(({ waiting }) => !waiting).length
  }

  /** Whether a place that serves the version had been granted when it was counted. */
  isRunning(version: unknown): boolean {
    return this.runningVersions.has(version)
  }

  /** Of the places whose holders have the fewest running, the one that was admitted first. */
  withFewestRunning(admitted: Place[]): Place | undefined {
    const places = admitted.toSorted((a, b) => a.admittedAt - b.admittedAt)
    const holders = [...new Set(places.map(({ holder }) => holder))]
    const running = holders.map((holder) => this.runningOf(holder))
    const chosen = holders[running.indexOf(Math.min(...running))]
    return places.find(({ holder }) => holder === chosen)
  }

  sharesOf(holder: string): Shares {
    const { places = [], working = 0, idle = 0, runs = 0 } = this.holders.get(holder) ?? {}
    return { max: this.max, free: this.max - this.total + this.idle - idle, held: places.length, working, runs }
  }

  /** Whether the version of a place that is asking has no process yet to serve its requests. */
  isFirst({ claim }: Place): boolean {
    return !this.servedVersions.has(claim.version)
  }
}
