import { type Instance, STREAM_GRACE_MS } from '../process/instance.js'
import type { Exchange } from '../requests/exchange.js'

/** A process that takes longer than this to stop is running the plugin's own work, which may go on for 30 s. */
const QUICK_STOP_MS = 1000

/** Who asks for a place. */
export interface Claim {
  /** A plugin's name. All evals count as one plugin, and so do all trial loads, except that each tenant has its own. */
  plugin: string
  /** With one, the place comes out of the tenant's quota and the tenant's share, and not the plugin's. */
  tenant?: string
  /** The same value for all places of one version. */
  version: object | string
  purpose: 'requests' | 'eval' | 'trial' | 'run'
  /** The process serves one request, and counts as its version's for as long as that lasts. */
  singleUse: boolean
}

/** Whose share of the host's places a claim comes out of. No plugin's name has a space in it. */
export function holderOf({ plugin, tenant }: Pick<Claim, 'plugin' | 'tenant'>): string {
  return tenant === undefined ? plugin : `tenant ${tenant}`
}

/**
 * - `asking`: its holder has had its share, or its tenant is at its quota.
 * - `admitted`: it counts as its holder's, and waits for the host to make room.
 * - `held`: its process may run.
 * - `extra`: its process, a trial load, may run beyond the cap.
 */
export type Stage = 'asking' | 'admitted' | 'held' | 'extra' | 'left'

/** One place under the process cap, from the asking until its process has exited. */
export class Place {
  claim: Claim
  holder: string
  /** Settles when the process may start. Rejects if the place is refused or withdrawn. */
  readonly granted: Promise<void>
  stage: Stage = 'asking'
  instance: Instance | undefined
  /** It is one of those that `instances.min` keeps. */
  forMin: boolean
  /** When it asked, or when its plugin (for a tenant, its version) last got a place, if that was later. */
  waitingSince = performance.now()
  /** When the cap asked its process to make room. */
  evictedAt: number | undefined
  /** For whom it makes room: any start that the cap has admitted, or one of its own tenant's. */
  evictedFor: 'host' | 'tenant' | undefined
  admittedAt = 0
  /** It is the one trial load that its tenant may have on top of its quota. */
  exceedsQuota = false
  /** Its tenant's quota, while that is what keeps it waiting. */
  fullQuota: number | undefined
  /** Its process has been told to end because its tenant has more than its quota. */
  dismissed = false
  private creations: Exchange[] = []
  private resolve: () => void = () => {}
  private reject: (reason: unknown) => void = () => {}

  constructor(claim: Claim, forMin: boolean) {
    this.claim = claim
    this.holder = holderOf(claim)
    this.forMin = forMin
    this.granted = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
  }

  get waiting(): boolean {
    return this.stage === 'asking' || this.stage === 'admitted'
  }

  /** Its process takes new requests, or is going to. */
  get open(): boolean {
    const phase = this.instance?.phase ?? 'starting'
    return this.stage !== 'left' && (phase === 'starting' || phase === 'ready')
  }

  /**
   * It counts as a process of its version. So does one that has had its turn and is still finishing, or else a version
   * with slow requests would get turn after turn, and end up with all of its tenant's places.
   */
  get serving(): boolean {
    if (this.evictedFor === 'tenant' && this.instance?.phase === 'draining') return true
    return this.open || (this.claim.singleUse && (this.instance?.inFlight ?? 0) > 0)
  }

  /** `instances.min`, a lease or a background run keeps it, with or without requests. */
  get kept(): boolean {
    return (this.forMin && this.open) || this.leased || this.claim.purpose === 'run'
  }

  /** An object lives in its process, or is being created there. */
  get leased(): boolean {
    const { instance } = this
    if (!instance?.servesObjects) return false
    return instance.holdsObjects || this.creations.some((call) => isPendingIn(call, instance))
  }

  /** It counts against `quotas.processes`, if it has a tenant. */
  get usesQuota(): boolean {
    return (this.stage === 'admitted' || this.stage === 'held') && !this.exceedsQuota
  }

  get idle(): boolean {
    return this.instance?.unneeded === true && !this.kept
  }

  /** How long its process has been able to take requests. A slow start must not use up its turn. */
  servedMs(now: number): number {
    return Math.max(0, now - (this.instance?.loadedAt ?? now))
  }

  /** Its process was asked to make room a moment ago, and can be expected to. */
  isAboutToEnd(now: number): boolean {
    return this.evictedAt !== undefined && now - this.evictedAt < QUICK_STOP_MS
  }

  /** Keeps the place for an object from the moment that its constructor is called. */
  noteCreation(call: Exchange): void {
    this.creations = [...this.creations.filter(({ settled }) => !settled), call]
  }

  moveTo(tenant: string | undefined): void {
    this.claim = { ...this.claim, tenant }
    this.holder = holderOf(this.claim)
    this.fullQuota = undefined
  }

  grant(stage: 'held' | 'extra'): void {
    this.stage = stage
    this.resolve()
  }

  refuse(reason: unknown): void {
    this.stage = 'left'
    this.reject(reason)
  }

  /** The process takes no new requests, finishes those that it has, and stops. */
  evict(now: number, evictedFor: 'host' | 'tenant' = 'host'): void {
    this.evictedAt = now
    this.evictedFor = evictedFor
    this.instance?.drain(Number.POSITIVE_INFINITY, true)
  }

  /** As `evict`, but neither a stream nor a lease can keep the process for ever. */
  dismiss(): void {
    this.dismissed = true
    this.instance?.drain(STREAM_GRACE_MS)
  }
}

function isPendingIn(call: Exchange, instance: Instance): boolean {
  return !call.settled && call.process === instance
}
