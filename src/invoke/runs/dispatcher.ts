import { randomUUID } from 'node:crypto'
import type { Catalog } from '../../catalog/catalog.js'
import type { Reconciler } from '../../deploy/reconciler.js'
import type { Deployment, Supervisor } from '../../supervisor/index.js'
import { cpuBudget } from '../../util/fairness/cpu-budget.js'
import { retryPauseMs } from '../../util/time/retry-pause.js'
import { WorkLoop } from '../../util/time/work-loop.js'
import { HeldRun, type HeldRunDeps } from './held-run.js'
import { type Contender, TurnOrder } from './turn-order.js'

/** A run that has no room is looked at this often, since nothing tells of a lease or a request that has ended. */
const NO_ROOM_MS = 500
/** So that a stream of new runs does not cause a query for each. */
const BETWEEN_LOOKS_MS = 20
const LONGEST_START_PAUSE_MS = 30_000

export interface DispatcherDeps extends HeldRunDeps {
  catalog: Catalog
  reconciler: Reconciler
  supervisor: Supervisor
}

/** Takes the runs that are due, as far as this node has room for them. It keeps none in memory but those. */
export class RunDispatcher {
  readonly loop: WorkLoop
  private readonly deps: DispatcherDeps
  /** By claim. One that is being made has no value yet. */
  private readonly held = new Map<string, HeldRun | undefined>()
  private readonly order = new TurnOrder()
  /** The plugins for which no process could be started, and that are left alone for a while. */
  private readonly pauses = new Map<string, { failures: number; until: number }>()
  private lookedAt = Number.NEGATIVE_INFINITY

  constructor(deps: DispatcherDeps) {
    this.deps = deps
    this.loop = new WorkLoop('take the runs that are due', () => this.step(), deps.log)
  }

  holds(claimId: string): boolean {
    return this.held.has(claimId)
  }

  /** Kills this node's attempt of a run that has been cancelled, and waits until its end is stored. */
  async kill(runId: string, actor: string | undefined): Promise<void> {
    const held = this.heldRuns().find(({ claim }) => claim.run.id === runId)
    await held?.process?.kill(actor)
    await held?.done
  }

  /** Takes no more, and gives back the runs whose exports have not been called. */
  async stop(): Promise<void> {
    await this.loop.close()
    for (const { process } of this.heldRuns()) process?.withdraw()
  }

  /** Settles when every run has been given back. */
  async settled(): Promise<void> {
    await Promise.all(this.heldRuns().map(({ done }) => done))
  }

  private heldRuns(): HeldRun[] {
    return [...this.held.values()].filter((held) => held !== undefined)
  }

  private async step(): Promise<number> {
    const tooSoonMs = this.lookedAt + BETWEEN_LOOKS_MS - performance.now()
    if (tooSoonMs > 0) return tooSoonMs
    this.lookedAt = performance.now()
    const { claims, catalog } = this.deps
    const waiting = (await claims.waiting()).map((each) => ({ ...each, tenant: catalog.find(each.plugin)?.tenant?.id }))
    this.forgetAllBut(waiting)
    const running = this.heldRuns().map(({ claim: { run } }) => ({
      plugin: run.plugin,
      tenant: run.tenant ?? undefined,
    }))
    const due = waiting.filter(({ plugin, dueInMs }) => dueInMs <= 0 && this.canRun(plugin))
    for (const next of this.order.sort(due, running)) {
      if (!this.loop.active) break
      if (this.hasRoom(next) && (await this.take(next))) return 0
    }
    const later = waiting.reduce(
      (soonest, { dueInMs }) => (dueInMs > 0 ? Math.min(soonest, dueInMs) : soonest),
      Infinity,
    )
    return Math.min(later, due.length > 0 ? NO_ROOM_MS : later)
  }

  private forgetAllBut(waiting: Contender[]): void {
    this.order.keepOnly(waiting)
    const names = new Set([...waiting, ...this.heldRuns().map(({ claim }) => claim.run)].map(({ plugin }) => plugin))
    for (const plugin of this.pauses.keys()) if (!names.has(plugin)) this.pauses.delete(plugin)
  }

  /** A change of any of this wakes the loop. */
  private canRun(name: string): boolean {
    const plugin = this.deps.catalog.find(name)
    return plugin?.live !== undefined && !plugin.record.stopped && !plugin.policy.suspended
  }

  private deploymentOf(name: string): Deployment | undefined {
    const plugin = this.deps.catalog.find(name)
    return plugin?.live && this.canRun(name) ? this.deps.reconciler.deploymentOf(plugin, plugin.live) : undefined
  }

  private hasRoom({ plugin, tenant }: Contender): boolean {
    if ((this.pauses.get(plugin)?.until ?? 0) > performance.now()) return false
    if (tenant !== undefined && !cpuBudget.allows(tenant)) return false
    const deployment = this.deploymentOf(plugin)
    return deployment !== undefined && this.deps.supervisor.mayStartRun(deployment)
  }

  /** False if another node was quicker. */
  private async take(contender: Contender): Promise<boolean> {
    const { plugin } = contender
    const id = randomUUID()
    this.held.set(id, undefined)
    const claim = await this.deps.claims.claim(plugin, id).finally(() => this.held.delete(id))
    if (claim === undefined) return false
    this.order.noteTurn(contender)
    // Much may have changed during the claim.
    const deployment = this.loop.active ? this.deploymentOf(plugin) : undefined
    const process = deployment && this.deps.supervisor.startRun(deployment, claim.run.id)
    const held = new HeldRun(claim, process, this.deps)
    this.held.set(id, held)
    void process?.gone.then(() => this.loop.wake())
    void process?.launched.then((instance) => {
      this.noteLaunch(plugin, instance !== undefined)
      this.loop.wake()
    })
    void held.done.then(() => {
      this.held.delete(id)
      this.loop.wake()
    })
    return true
  }

  private noteLaunch(plugin: string, succeeded: boolean): void {
    const failures = (this.pauses.get(plugin)?.failures ?? 0) + 1
    const until = performance.now() + Math.min(retryPauseMs(failures), LONGEST_START_PAUSE_MS)
    if (succeeded) this.pauses.delete(plugin)
    else this.pauses.set(plugin, { failures, until })
  }
}
