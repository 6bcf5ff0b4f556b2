import type { Logger } from '../../contract/logger.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog, Watched } from '../monitor/watchdog.js'
import { hostFull, OverShare, shuttingDown, tooManyWaiting } from './cap-refusals.js'
import { Census } from './census.js'
import { makeRoomInShare, makeRoomOnHost } from './make-room.js'
import { type Claim, Place } from './place.js'
import { mayKeep, mayStart } from './process-shares.js'

const MAX_WAITING = 4096
const MAX_WAITING_PER_PLUGIN = 256
const MAX_WAIT_MS = 10_000
/** The wait when only streams and leases hold the plugin's share. It lets an ordinary streamed response finish. */
export const SHORT_WAIT_MS = 2000

/** The cap on running processes. It hands out places by the rules in `process-shares.ts`. */
export class ProcessCap implements Watched {
  readonly max: number
  /** In the order of asking. */
  private readonly waiting = new Set<Place>()
  private readonly held = new Set<Place>()
  /** The one trial load that may exceed the cap, so that an upload can always be tried. */
  private extra: Place | undefined
  private closed = false
  private readonly watchdog: Watchdog
  private readonly log: Logger

  constructor(max: number, watchdog: Watchdog, log: Logger) {
    this.max = max
    this.watchdog = watchdog
    this.log = log
  }

  /** The processes that are running. */
  get count(): number {
    return [...this.held, this.extra].filter((place) => place?.instance).length
  }

  countOf(tenant: string): number {
    return [...this.held, this.extra].filter((place) => place?.instance?.deployment.tenant === tenant).length
  }

  /** The caller awaits `granted`, and must `leave` the place in the end. `forMin` needs `mayKeep`. */
  ask(claim: Claim, forMin = false): Place {
    const place = new Place(claim, forMin)
    const own = [...this.waiting].filter((other) => other.claim.plugin === claim.plugin)
    const queueIsFull = this.waiting.size >= MAX_WAITING || own.length >= MAX_WAITING_PER_PLUGIN
    if (this.closed) place.refuse(shuttingDown())
    else if (queueIsFull && claim.purpose !== 'trial') place.refuse(tooManyWaiting())
    else this.waiting.add(place)
    this.check(performance.now())
    return place
  }

  /** Calling it twice is harmless. */
  leave(place: Place): void {
    if (place.stage === 'left') return
    place.stage = 'left'
    this.held.delete(place)
    if (this.extra === place) this.extra = undefined
    this.check(performance.now())
  }

  /** Refuses a place with `reason`, if it is still waiting. */
  withdraw(place: Place, reason: unknown): void {
    if (this.waiting.delete(place)) place.refuse(reason)
  }

  /** Whether leases or `instances.min` may keep one more of the plugin's places. */
  mayKeep(plugin: string): boolean {
    const kept = [...this.held, ...this.waiting].filter((place) => place.kept)
    const byPlugin = kept.filter(({ claim }) => claim.plugin === plugin).length
    return mayKeep({ max: this.max, byPlugin, byAll: kept.length })
  }

  warnOfUnmetMin({ plugin, version, manifest }: Deployment, kept: number): void {
    this.log.warn(
      { plugin, version, min: manifest.instances.min, kept, maxProcesses: this.max },
      "instances.min is above the plugin's share of the processes; lower it, or raise --max-processes",
    )
  }

  /** Refuses the starts that wait, and kills whatever still runs. */
  close(): void {
    this.closed = true
    for (const place of this.waiting) this.withdraw(place, shuttingDown())
    this.watchdog.delete(this)
    for (const place of [...this.held, this.extra]) place?.instance?.abandon()
  }

  check(now: number): void {
    if (this.waiting.size > 0) this.serve(now)
    if (this.waiting.size > 0) this.watchdog.add(this)
    else this.watchdog.delete(this)
  }

  private serve(now: number): void {
    const census = new Census(this.max, [...this.held, ...this.waiting])
    // The starts that were admitted earlier go first. Otherwise a plugin could take back each place that it gives up.
    for (const place of this.waiting) if (place.stage === 'admitted') this.grantIfRoom(place, now)
    for (const place of this.waiting) {
      if (place.stage !== 'asking' || !mayStart(census.sharesOf(place.claim.plugin), census.isFirst(place))) continue
      place.stage = 'admitted'
      this.grantIfRoom(place, now)
      census.add(place)
    }
    if (this.waiting.size === 0) return
    const waiting = [...this.waiting]
    const admitted = waiting.filter(({ stage }) => stage === 'admitted')
    makeRoomOnHost(admitted, [...this.held], census, now)
    const overShare = waiting.filter(({ stage }) => stage === 'asking').map(({ claim }) => claim.plugin)
    for (const plugin of new Set(overShare)) makeRoomInShare(census.placesOf(plugin), now)
    for (const place of waiting) {
      if (place.claim.purpose === 'trial') this.grantExtra(place, now)
      else this.refuseIfLate(place, census, now)
    }
  }

  private grantIfRoom(place: Place, now: number): void {
    if (this.held.size >= this.max) return
    this.waiting.delete(place)
    this.held.add(place)
    place.grant('held')
    for (const other of this.waiting) if (other.claim.plugin === place.claim.plugin) other.waitingSince = now
  }

  /** A trial load is never refused: at worst it waits for the one before it, which `limits.startMs` bounds. */
  private grantExtra(place: Place, now: number): void {
    const roomIsComing = place.stage === 'admitted' && [...this.held].some((other) => other.isAboutToEnd(now))
    if (this.extra || (roomIsComing && now - place.waitingSince < SHORT_WAIT_MS)) return
    this.waiting.delete(place)
    this.extra = place
    place.grant('extra')
  }

  private refuseIfLate(place: Place, census: Census, now: number): void {
    const waitedMs = now - place.waitingSince
    if (waitedMs < SHORT_WAIT_MS) return
    const own = census.placesOf(place.claim.plugin)
    const indefinitely = place.stage === 'asking' && own.every(isHeldIndefinitely)
    if (waitedMs < MAX_WAIT_MS && !indefinitely) return
    const overShare = place.stage === 'asking' && own.some(({ waiting }) => !waiting)
    this.withdraw(
      place,
      overShare ? new OverShare(place.claim, own.length, this.max, indefinitely) : hostFull(this.max),
    )
  }
}

/** No deadline of the host's will make room in it: all that it has is streams, or objects and no requests to take. */
function isHeldIndefinitely({ instance, kept }: Place): boolean {
  const exchanges = instance?.exchanges() ?? []
  if (exchanges.length === 0) return kept && instance?.holdsObjects === true
  return exchanges.every(({ inflow }) => inflow !== undefined)
}
