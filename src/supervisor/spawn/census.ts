import type { Place } from './place.js'
import type { Shares } from './process-shares.js'

interface PluginCount {
  places: Place[]
  working: number
  idle: number
}

/** Who holds the places under the cap at one moment. */
export class Census {
  private readonly max: number
  private readonly plugins = new Map<string, PluginCount>()
  private readonly servedVersions = new Set<object>()
  private total = 0
  private idle = 0

  constructor(max: number, places: Iterable<Place>) {
    this.max = max
    for (const place of places) if (place.stage === 'admitted' || place.stage === 'held') this.add(place)
  }

  add(place: Place): void {
    const { plugin, version } = place.claim
    const count = this.plugins.get(plugin) ?? { places: [], working: 0, idle: 0 }
    this.plugins.set(plugin, count)
    count.places.push(place)
    this.total++
    // A start for `instances.min` that has yet to get its place competes for one like any other.
    if (place.waiting || !place.kept) count.working++
    if (place.serving) this.servedVersions.add(version)
    if (place.idle) {
      count.idle++
      this.idle++
    }
  }

  placesOf(plugin: string): Place[] {
    return this.plugins.get(plugin)?.places ?? []
  }

  sharesOf(plugin: string): Shares {
    const { places = [], working = 0, idle = 0 } = this.plugins.get(plugin) ?? {}
    return { max: this.max, free: this.max - this.total + this.idle - idle, held: places.length, working }
  }

  /** Whether the version of a place that is asking has no process yet to serve its requests. */
  isFirst({ claim }: Place): boolean {
    return !this.servedVersions.has(claim.version)
  }
}
