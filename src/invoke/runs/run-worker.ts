import type { Store } from '../../store/store.js'
import { WorkLoop } from '../../util/time/work-loop.js'
import { type DispatcherDeps, RunDispatcher } from './dispatcher.js'
import { RENEW_MS } from './held-run.js'

const LOOK_FOR_EXPIRED_MS = 2000
/** After the database has been out of reach, the other nodes get this long to renew their leases. */
const RENEWAL_GRACE_MS = 2 * RENEW_MS

export interface RunWorkerDeps extends Omit<DispatcherDeps, 'claims' | 'closed'> {
  store: Pick<Store, 'runClaims' | 'schedules' | 'peers'>
}

/** This node's part in background work: it fires schedules, takes runs, and ends the attempts of nodes that have died. */
export class RunWorker {
  private readonly store: RunWorkerDeps['store']
  private readonly closed = new AbortController()
  private readonly dispatcher: RunDispatcher
  private readonly scheduler: WorkLoop
  private readonly expiry: WorkLoop
  /** Since when the database has answered without a gap, and when it last did. */
  private contact = { since: 0, last: Number.NEGATIVE_INFINITY }

  constructor(deps: RunWorkerDeps) {
    const { store, catalog, log } = deps
    this.store = store
    this.dispatcher = new RunDispatcher({ ...deps, claims: store.runClaims, closed: this.closed.signal })
    this.scheduler = new WorkLoop('fire the schedules that are due', () => this.fireDue(), log)
    this.expiry = new WorkLoop('look for the runs of nodes that have died', () => this.endExpired(), log)
    catalog.subscribe({
      onChanged: () => {
        this.scheduler.wake()
        this.wake()
      },
    })
  }

  start(): void {
    for (const loop of [this.expiry, this.scheduler, this.dispatcher.loop]) loop.start()
  }

  /** A run may have become due. */
  wake(): void {
    this.dispatcher.loop.wake()
  }

  kill(runId: string, actor: string | undefined): Promise<void> {
    return this.dispatcher.kill(runId, actor)
  }

  /** The first step of a shutdown. The attempts under way go on until the supervisor ends them. */
  async stop(): Promise<void> {
    await Promise.all([this.expiry.close(), this.scheduler.close(), this.dispatcher.stop()])
  }

  /** Call once every process has ended. */
  async close(): Promise<void> {
    this.closed.abort()
    await this.stop()
    await this.dispatcher.settled()
  }

  private async fireDue(): Promise<number> {
    const { plugins, nextInMs } = await this.store.schedules.due()
    for (const plugin of plugins) {
      if (!this.scheduler.active) break
      await this.store.schedules.fire(plugin)
      this.wake()
    }
    return plugins.length > 0 ? 0 : nextInMs
  }

  private async endExpired(): Promise<number> {
    const { runClaims, peers } = this.store
    const expired = await runClaims.expired()
    const now = performance.now()
    const { since, last } = this.contact
    this.contact = { since: now - last > LOOK_FOR_EXPIRED_MS + RENEW_MS ? now : since, last: now }
    if (peers && now - this.contact.since < RENEWAL_GRACE_MS) return LOOK_FOR_EXPIRED_MS
    for (const claim of expired) {
      if (this.dispatcher.holds(claim.id)) continue
      await runClaims.endExpired(claim)
      this.wake()
    }
    return peers ? LOOK_FOR_EXPIRED_MS : Number.POSITIVE_INFINITY
  }
}
