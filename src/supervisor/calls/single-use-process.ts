import type { EventDraft, LogLevel } from '../../contract/events.js'
import { EVAL_PLUGIN } from '../../contract/names.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import { cpuBudget, PROCESS_START_MS } from '../../util/fairness/cpu-budget.js'
import type { UsageTotals } from '../../util/history/usage-totals.js'
import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import type { EndedProcess, InstanceOwner } from '../process/instance-owner.js'
import type { EndedState } from '../process/process-state.js'
import type { EventSink, PrintedLine, RateLimitedEvent, Recorded } from '../report/event-sink.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import type { Claim } from '../spawn/place.js'

const MAX_LOG_LINES = 200
const MAX_DENIALS = 10
const EVALS: Claim = { plugin: EVAL_PLUGIN, version: {}, purpose: 'eval', singleUse: true }
/** Not out of the uploaded plugin's own share, since the upload may be what mends a plugin that has used that up. */
const TRIAL_LOADS: Claim = { plugin: '_upload', version: {}, purpose: 'trial', singleUse: true }

export interface CapturedLine {
  level: LogLevel
  message: string
}

/**
 * Owns the process of one eval or one trial load. It keeps the log lines, and passes on no event but a kill, a cut or the
 * refusal of a host function.
 */
export class SingleUseProcess implements InstanceOwner, EventSink {
  readonly logs: CapturedLine[] = []
  readonly startsAtLowPriority = false
  readonly hasSurplus = false
  /** Set once the process has ended. */
  ended: EndedState | undefined
  readonly usage: (() => UsageTotals) | undefined
  private denials = 0
  private readonly onEvent: ((draft: EventDraft) => Recorded) | undefined
  private settle: (failure: EndedState | undefined) => void = () => {}

  constructor(onEvent?: (draft: EventDraft) => Recorded, usage?: () => UsageTotals) {
    this.usage = usage
    this.onEvent = onEvent
  }

  /** Gives the instance once it has loaded, or else what became of it. `signal` ends only the wait for a place. */
  async load(
    deployment: Deployment,
    starter: InstanceStarter,
    signal?: AbortSignal,
  ): Promise<{ instance: Instance; failure?: EndedState }> {
    signal?.throwIfAborted()
    const settled = new Promise<EndedState | undefined>((resolve) => {
      this.settle = resolve
    })
    const place = starter.cap.ask(claimOf(deployment))
    const withdraw = (): void => starter.cap.withdraw(place, signal?.reason)
    signal?.addEventListener('abort', withdraw)
    const instance = await starter
      .start(place, deployment, this, this)
      .finally(() => signal?.removeEventListener('abort', withdraw))
    return { instance, failure: await settled }
  }

  mayPause(): boolean {
    return false
  }

  onReady(): void {
    this.settle(undefined)
  }

  onEnded({ state, deployment: { tenant }, cpuMs }: EndedProcess): void {
    if (tenant !== undefined) cpuBudget.charge(tenant, PROCESS_START_MS + cpuMs)
    this.ended = state
    this.settle(state)
  }

  onChange(): void {}

  onAnswered(): void {}

  countKill(): void {
    if (this.usage) this.usage().kills++
  }

  record(draft: EventDraft): Recorded | undefined {
    const refusesFunction = draft.type === 'denied' && draft.what === 'function' && ++this.denials <= MAX_DENIALS
    return refusesFunction || draft.type === 'kill' || draft.type === 'cut' ? this.onEvent?.(draft) : undefined
  }

  admit(type: RateLimitedEvent): { suppressed: number } | undefined {
    return type === 'denied' ? { suppressed: 0 } : undefined
  }

  log({ level, message }: PrintedLine): void {
    if (this.logs.length < MAX_LOG_LINES) this.logs.push({ level, message })
    else if (this.logs.length === MAX_LOG_LINES) this.logs.push({ level: 'warn', message: '[further lines dropped]' })
  }

  droppedLogs(): void {}
}

/** A tenant's evals count as one plugin of that tenant, and so do its trial loads. They take nothing from anyone else's. */
function claimOf({ trial, tenant }: Deployment): Claim {
  const claim = trial ? TRIAL_LOADS : EVALS
  if (tenant === undefined) return claim
  const plugin = namePrefixOf(tenant) + claim.plugin
  return { ...claim, plugin, tenant, version: plugin }
}
