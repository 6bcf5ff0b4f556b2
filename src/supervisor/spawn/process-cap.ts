import { availableParallelism } from 'node:os'
import type { BulkheadError } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Deployment } from '../deployment.js'
import type { Watchdog, Watched } from '../monitor/watchdog.js'
import { mayWait } from '../tenants/quota-rules.js'
import { makeRoomInTenant } from '../tenants/take-turns.js'
import { type QuotaOf, TenantPlaces } from '../tenants/tenant-places.js'
import {
  noPlaceForObject,
  noPlaceForTenantsObject,
  refusalIfLate,
  SHORT_WAIT_MS,
  shuttingDown,
  tooManyWaiting,
} from './cap-refusals.js'
import { Census } from './census.js'
import { ExtraPlaces } from './extra-places.js'
import { makeRoomInShare, makeRoomOnHost } from './make-room.js'
import { type Claim, holderOf, Place } from './place.js'
import { mayKeep, mayRun, mayStart } from './process-shares.js'

const MAX_WAITING = 4096
const MAX_WAITING_PER_PLUGIN = 256
/** Processes boot in turn, so a request's start, or another holder's run, is never behind more runs than this. */
const MAX_LAUNCHING_RUNS = Math.max(2, availableParallelism())

/** The cap on running processes. It hands out places by the rules in `process-shares.ts` and `quota-rules.ts`. */
export class ProcessCap implements Watched {
  readonly max: number
  /** In the order of asking. */
  private readonly waiting = new Set<Place>()
  private readonly held = new Set<Place>()
  private readonly extra = new ExtraPlaces()
  private readonly tenants: TenantPlaces
  private closed = false
  private readonly watchdog: Watchdog
  private readonly log: Logger

  constructor(max: number, watchdog: Watchdog, log: Logger, quotaOf: QuotaOf = () => undefined) {
    this.max = max
    this.watchdog = watchdog
    this.log = log
    this.tenants = new TenantPlaces(max, quotaOf)
  }

  /** The processes that are running. */
  get count(): number {
    return [...this.held, ...this.extra.places].filter(({ instance }) => instance).length
  }

  countOf(tenant: string): number {
    return this.tenants.placesOf(tenant).filter(({ instance }) => instance).length
  }

  /** The caller awaits `granted`, and must `leave` the place in the end. `forMin` needs `mayKeep`. */
  ask(claim: Claim, forMin = false): Place {
    const place = new Place(claim, forMin)
    if (this.closed) place.refuse(shuttingDown())
    else if (claim.purpose !== 'trial' && !this.mayWait(claim)) place.refuse(tooManyWaiting(claim))
    else {
      this.waiting.add(place)
      this.tenants.add(place)
    }
    this.check(performance.now())
    return place
  }

  /** Calling it twice is harmless. */
  leave(place: Place): void {
    if (place.stage === 'left') return
    place.stage = 'left'
    this.held.delete(place)
    this.extra.places.delete(place)
    this.tenants.delete(place)
    this.check(performance.now())
  }

  /** Refuses a place with `reason`, if it is still waiting. */
  withdraw(place: Place, reason: unknown): void {
    if (!this.waiting.delete(place)) return
    this.tenants.delete(place)
    place.refuse(reason)
  }

  /** Whether the plugin could have one more place at once, with nobody making room for it. */
  hasFreePlace(owner: Pick<Claim, 'plugin' | 'tenant'>): boolean {
    const { tenant } = owner
    if (this.waiting.size > 0 || this.held.size >= this.max) return false
    const quota = tenant === undefined ? undefined : this.tenants.quotaOf(tenant)
    if (tenant !== undefined && quota !== undefined && this.tenants.placesOf(tenant).length >= quota) return false
    return mayStart(new Census(this.max, [...this.held]).sharesOf(holderOf(owner)), false)
  }

  /** Whether leases or `instances.min` may keep one more of the plugin's places. */
  mayKeep(owner: Pick<Claim, 'plugin' | 'tenant'>): boolean {
    if (owner.tenant !== undefined && !this.tenants.mayKeep(owner.tenant)) return false
    const holder = holderOf(owner)
    const kept = [...this.held, ...this.waiting].filter((place) => place.kept)
    const byHolder = kept.filter((place) => place.holder === holder).length
    return mayKeep({ max: this.max, byHolder, byAll: kept.length })
  }

  /** Whether a background run of the plugin may ask for a place now. */
  mayStartRun(owner: Pick<Claim, 'plugin' | 'tenant'>): boolean {
    const holder = holderOf(owner)
    const all = [...this.held, ...this.waiting].filter(({ claim }) => claim.purpose === 'run')
    const own = all.filter((place) => place.holder === holder)
    if (all.filter(({ waiting, instance }) => !waiting && !instance).length >= MAX_LAUNCHING_RUNS) return false
    if (own.filter(({ instance }) => !instance).length >= MAX_LAUNCHING_RUNS / 2) return false
    if (!mayRun({ max: this.max, byHolder: own.length, byAll: all.length })) return false
    return this.mayKeep(owner) || (own.length === 0 && this.keptOnlyForMin(holder) !== undefined)
  }

  /** Needs `mayStartRun`. A process that `instances.min` has to give up goes on running, until its place is needed. */
  askForRun(owner: Pick<Claim, 'plugin' | 'tenant'>): Place {
    const givenUp = this.mayKeep(owner) ? undefined : this.keptOnlyForMin(holderOf(owner))
    if (givenUp) givenUp.forMin = false
    return this.ask({ ...owner, version: `runs of ${owner.plugin}`, purpose: 'run', singleUse: true })
  }

  /** For when `mayKeep` has said no. */
  refusalOfObject({ tenant }: Deployment): BulkheadError {
    return tenant === undefined ? noPlaceForObject(this.max) : noPlaceForTenantsObject(this.quotaKeptBy(tenant))
  }

  warnOfUnmetMin({ plugin, tenant, version, manifest }: Deployment, kept: number): void {
    const fields = { plugin, version, min: manifest.instances.min, kept }
    const quota = tenant === undefined ? undefined : this.quotaKeptBy(tenant)
    if (quota === undefined) {
      this.log.warn(
        { ...fields, maxProcesses: this.max },
        "instances.min is above the plugin's share of the processes; lower it, or raise --max-processes",
      )
    } else {
      this.log.warn(
        { ...fields, tenant, quota },
        'instances.min is above what its tenant may keep; lower it, or raise quotas.processes',
      )
    }
  }

  quotaChanged(tenant: string): void {
    this.tenants.review(tenant)
    this.check(performance.now())
  }

  /** Counts all the places of a plugin as its new tenant's, those of processes that are on their way out too. */
  moveToTenant(plugin: string, tenant: string | undefined): void {
    for (const place of [...this.held, ...this.waiting]) {
      if (place.claim.plugin !== plugin) continue
      this.tenants.delete(place)
      place.moveTo(tenant)
      this.tenants.add(place)
    }
    if (tenant !== undefined) this.quotaChanged(tenant)
  }

  /** Refuses the starts that wait, and kills whatever still runs. */
  close(): void {
    this.closed = true
    for (const place of this.waiting) this.withdraw(place, shuttingDown())
    this.watchdog.delete(this)
    for (const place of [...this.held, ...this.extra.places]) place.instance?.abandon()
  }

  check(now: number): void {
    this.tenants.shrink()
    if (this.waiting.size > 0) this.serve(now)
    if (this.waiting.size > 0 || this.tenants.areShrinking) this.watchdog.add(this)
    else this.watchdog.delete(this)
  }

  private keptOnlyForMin(holder: string): Place | undefined {
    return [...this.held].findLast((place) => place.holder === holder && place.forMin && place.open && !place.leased)
  }

  private quotaKeptBy(tenant: string): number | undefined {
    return this.tenants.keepsAllOfQuota(tenant) ? this.tenants.quotaOf(tenant) : undefined
  }

  private mayWait({ plugin, tenant }: Claim): boolean {
    const room = MAX_WAITING - this.waiting.size
    const line =
      tenant === undefined ? [...this.waiting] : this.tenants.placesOf(tenant).filter(({ waiting }) => waiting)
    const byPlugin = line.filter(({ claim }) => claim.plugin === plugin).length
    if (tenant !== undefined) return mayWait({ byTenant: line.length, byPlugin, room })
    return room > 0 && byPlugin < MAX_WAITING_PER_PLUGIN
  }

  private serve(now: number): void {
    const census = new Census(this.max, [...this.held, ...this.waiting])
    // The starts that were admitted earlier go first. Otherwise a plugin could take back each place that it gives up.
    this.grantAdmitted(census, now)
    if (this.tenants.isEmpty) this.admit(this.waiting, census, now)
    else {
      // A tenant's plugins take turns, and a version that has no process goes before one that wants a further one.
      const line = [...this.waiting].sort((a, b) => a.waitingSince - b.waitingSince)
      this.admit(line, census, now, true)
      this.admit(line, census, now)
    }
    if (this.waiting.size === 0) return
    const waiting = [...this.waiting]
    this.makeRoom(waiting, census, now)
    for (const place of waiting) {
      if (place.claim.purpose === 'trial') this.grantExtra(place, now)
      else {
        const refusal = refusalIfLate(place, census.placesOf(place.holder), this.max, now)
        if (refusal) this.withdraw(place, refusal)
      }
    }
  }

  /** In the order of asking. A tenant can have a start in the line for each plugin, so then whoever has least goes first. */
  private grantAdmitted(census: Census, now: number): void {
    while (this.held.size < this.max) {
      const admitted = [...this.waiting].filter(({ stage }) => stage === 'admitted')
      const next = this.tenants.isEmpty ? admitted[0] : census.withFewestRunning(admitted)
      if (next === undefined) return
      this.grant(next, now)
    }
  }

  private admit(line: Iterable<Place>, census: Census, now: number, onlyFirst = false): void {
    const quotaAdmits = this.tenants.admission()
    for (const place of line) {
      const first = census.isFirst(place)
      if (place.stage !== 'asking' || (onlyFirst && !first)) continue
      if (!quotaAdmits(place, () => mayStart(census.sharesOf(place.holder), first))) continue
      place.stage = 'admitted'
      place.admittedAt = now
      if (this.held.size < this.max) this.grant(place, now)
      census.add(place)
    }
  }

  private makeRoom(waiting: Place[], census: Census, now: number): void {
    const admitted = waiting.filter(({ stage }) => stage === 'admitted')
    makeRoomOnHost(admitted, [...this.held], census, now)
    const overShare = waiting.filter(({ stage, claim }) => stage === 'asking' && claim.tenant === undefined)
    for (const holder of new Set(overShare.map((place) => place.holder))) makeRoomInShare(census.placesOf(holder), now)
    for (const tenant of new Set(waiting.map(({ claim }) => claim.tenant))) {
      if (tenant !== undefined) makeRoomInTenant(this.tenants.placesOf(tenant), now)
    }
  }

  private grant(place: Place, now: number): void {
    const { plugin, tenant, version } = place.claim
    this.waiting.delete(place)
    this.held.add(place)
    place.grant('held')
    for (const other of this.waiting) {
      if (tenant === undefined ? other.claim.plugin === plugin : other.claim.version === version)
        other.waitingSince = now
    }
  }

  /** A trial load is never refused: at worst it waits for the one before it, which `limits.startMs` bounds. */
  private grantExtra(place: Place, now: number): void {
    const hasWaited = now - place.waitingSince >= SHORT_WAIT_MS
    if (!this.extra.hasRoomFor(place, hasWaited)) return
    if (!hasWaited && place.stage === 'admitted' && [...this.held].some((other) => other.isAboutToEnd(now))) return
    this.waiting.delete(place)
    this.extra.places.add(place)
    place.grant('extra')
  }
}
