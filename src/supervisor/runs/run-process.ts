import type { BulkheadError } from '../../contract/errors.js'
import { cpuBudget, PROCESS_START_MS } from '../../util/fairness/cpu-budget.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { UnparsedCall } from '../calls/call-exchange.js'
import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import type { EndedProcess, InstanceOwner } from '../process/instance-owner.js'
import type { EndedState } from '../process/process-state.js'
import { shuttingDown } from '../spawn/cap-refusals.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import type { Place } from '../spawn/place.js'
import { errorForCulprit } from '../terminate/kill-cause.js'
import type { LogTail } from './log-tail.js'
import type { RunSink } from './run-sink.js'

/** How long an attempt's end waits for the process to stop, and so for its last lines. A clean-up may take longer. */
const LAST_OUTPUT_MS = 1000

/** `result` is the plugin's JSON, unchecked. */
export type AttemptEnd = { result: string } | { error: BulkheadError }

/** The process of one attempt of a background run. It has no part in the plugin's pools, health or quarantine. */
export class RunProcess implements InstanceOwner {
  readonly startsAtLowPriority = false
  readonly hasSurplus = false
  readonly deployment: Deployment
  /** Gives the process, or undefined if none could be had. */
  readonly launched: Promise<Instance | undefined>
  readonly gone: Promise<void>
  private readonly sink: RunSink
  private readonly starter: InstanceStarter
  private readonly place: Place
  private readonly loadEnded: Promise<void>
  private endLoad: () => void = () => {}
  private ended: EndedState | undefined
  private phase: 'preparing' | 'withdrawn' | 'called' | 'answered' = 'preparing'

  constructor(deployment: Deployment, runMs: number, sink: RunSink, starter: InstanceStarter) {
    const { plugin, tenant, manifest } = deployment
    const limits = { ...manifest.limits, timeoutMs: runMs, blockMs: Math.max(runMs, manifest.limits.blockMs) }
    this.deployment = { ...deployment, runMs, manifest: { ...manifest, limits } }
    this.sink = sink
    this.starter = starter
    this.loadEnded = new Promise((resolve) => {
      this.endLoad = resolve
    })
    if (tenant !== undefined) cpuBudget.charge(tenant, PROCESS_START_MS)
    this.place = starter.cap.askForRun({ plugin, tenant })
    this.launched = starter.start(this.place, this.deployment, sink, this).catch(() => undefined)
    this.gone = this.launched.then((instance) => instance?.gone).catch(() => {})
  }

  get tail(): LogTail {
    return this.sink.tail
  }

  /** Its export has been called, and has yet to return. */
  get working(): boolean {
    return this.phase === 'called'
  }

  /**
   * Once the plugin has loaded, or has failed to, `begin` records the attempt and says whether to go on. Gives undefined
   * if there was no attempt, for a reason that is not the plugin's.
   */
  async attempt(call: UnparsedCall, begin: () => Promise<boolean>): Promise<AttemptEnd | undefined> {
    const instance = await this.launched
    if (instance === undefined) return undefined
    await this.loadEnded
    try {
      if (this.isExcused(instance) || !(await begin()) || this.isExcused(instance)) return undefined
      this.phase = 'called'
      const end = await this.callIn(instance, call)
      const usage = this.sink.usage()
      usage.requests++
      if (end && 'error' in end) usage.errors++
      return end
    } finally {
      this.phase = 'answered'
      instance.drain(0)
      await withTimeout(LAST_OUTPUT_MS, this.gone)
    }
  }

  /** At the wish of `actor`. An attempt that has yet to call its export is not counted. */
  async kill(actor?: string): Promise<void> {
    if (this.phase === 'preparing') this.withdraw()
    else (await this.launched)?.kill({ cause: { reason: 'operator', actor } })
    await this.gone
  }

  /** Ends it for no fault of its own, after `graceMs` if it is at work. The attempt then fails with `error`. */
  async cut(error: BulkheadError, graceMs = 0): Promise<void> {
    if (this.phase === 'preparing') this.withdraw()
    else {
      if (graceMs > 0) await withTimeout(graceMs, this.gone)
      ;(await this.launched)?.abandon(error)
    }
    await this.gone
  }

  /** Gives up the start, unless the export has been called. */
  withdraw(): void {
    if (this.phase !== 'preparing') return
    this.phase = 'withdrawn'
    this.starter.cap.withdraw(this.place, shuttingDown())
    void this.launched.then((instance) => instance?.abandon())
  }

  mayPause(): boolean {
    return false
  }

  onReady(): void {
    this.endLoad()
  }

  onEnded({ state }: EndedProcess): void {
    this.ended = state
    this.endLoad()
  }

  onChange(): void {}

  onAnswered(): void {}

  private isExcused(instance: Instance): boolean {
    if (this.phase === 'withdrawn') return true
    if (this.ended === undefined) return instance.phase === 'abandoned' || instance.phase === 'stopping'
    const { cause } = this.ended
    return cause === undefined || (cause.reason === 'start' && cause.fromOutside === true)
  }

  /** Whatever ends the process is the run's doing, since nothing else is in it. */
  private async callIn(instance: Instance, call: UnparsedCall): Promise<AttemptEnd | undefined> {
    let failure: BulkheadError | undefined
    if (!instance.stopping) {
      instance.sendPinned(call)
      const [outcome] = await Promise.allSettled([call.result])
      if (outcome.status === 'fulfilled') return { result: String(outcome.value) }
      failure = outcome.reason as BulkheadError
      if (!instance.stopping) return { error: failure }
    }
    await this.gone
    const { cause, report } = this.ended ?? {}
    const error = cause && failure?.code !== 'PLUGIN_ERROR' ? errorForCulprit(cause, await report) : failure
    return error && { error }
  }
}
