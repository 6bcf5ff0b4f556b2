import type { Instance } from '../process/instance.js'
import type { Exchange } from '../requests/exchange.js'

/** A process that takes longer than this to stop is running the plugin's own work, which may go on for 30 s. */
const QUICK_STOP_MS = 1000

/** Who asks for a place. */
export interface Claim {
  /** Whose share it comes out of: a plugin's name. All evals count as one plugin, and so do all trial loads. */
  plugin: string
  /** The same object for all places of one version. */
  version: object
  purpose: 'requests' | 'eval' | 'trial'
  /** The process serves one request, and counts as its version's for as long as that lasts. */
  singleUse: boolean
}

/**
 * - `asking`: its plugin has had its share.
 * - `admitted`: it counts as its plugin's, and waits for the host to make room.
 * - `held`: its process may run.
 * - `extra`: its process, a trial load, may run beyond the cap.
 */
export type Stage = 'asking' | 'admitted' | 'held' | 'extra' | 'left'

/** One place under the process cap, from the asking until its process has exited. */
export class Place {
  readonly claim: Claim
  /** Settles when the process may start. Rejects if the place is refused or withdrawn. */
  readonly granted: Promise<void>
  stage: Stage = 'asking'
  instance: Instance | undefined
  /** It is one of those that `instances.min` keeps. */
  forMin: boolean
  /** When it asked, or when its plugin last got a place, if that was later. */
  waitingSince = performance.now()
  /** When the cap asked its process to make room. */
  evictedAt: number | undefined
  private creations: Exchange[] = []
  private resolve: () => void = () => {}
  private reject: (reason: unknown) => void = () => {}

  constructor(claim: Claim, forMin: boolean) {
    this.claim = claim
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

  /** It counts as a process of its version, as it does for `instances.max`. */
  get serving(): boolean {
    return this.open || (this.claim.singleUse && (this.instance?.inFlight ?? 0) > 0)
  }

  /** `instances.min` or a lease keeps it, with or without requests. */
  get kept(): boolean {
    if (this.forMin && this.open) return true
    const { instance } = this
    if (!instance?.servesObjects) return false
    return instance.holdsObjects || this.creations.some((call) => isPendingIn(call, instance))
  }

  get idle(): boolean {
    return this.instance?.unneeded === true && !this.kept
  }

  /** Its process was asked to make room a moment ago, and can be expected to. */
  isAboutToEnd(now: number): boolean {
    return this.evictedAt !== undefined && now - this.evictedAt < QUICK_STOP_MS
  }

  /** Keeps the place for an object from the moment that its constructor is called. */
  noteCreation(call: Exchange): void {
    this.creations = [...this.creations.filter(({ settled }) => !settled), call]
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
  evict(now: number): void {
    this.evictedAt = now
    this.instance?.drain(Number.POSITIVE_INFINITY, true)
  }
}

function isPendingIn(call: Exchange, instance: Instance): boolean {
  return !call.settled && call.process === instance
}
