import { BulkheadError, messageOf } from '../../contract/errors.js'
import type { EventDraft, LogLevel } from '../../contract/events.js'
import type { Deployment } from '../deployment.js'
import type { Instance } from '../process/instance.js'
import type { EndedProcess, InstanceOwner } from '../process/instance-owner.js'
import type { EndedState } from '../process/process-state.js'
import type { EventSink, Recorded } from '../report/event-sink.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'

const MAX_LOG_LINES = 200

export interface CapturedLine {
  level: LogLevel
  message: string
}

/** Owns the process of one eval or one trial load. It keeps the log lines, and passes on no event but a kill. */
export class SingleUseProcess implements InstanceOwner, EventSink {
  readonly logs: CapturedLine[] = []
  readonly startsAtLowPriority = false
  readonly hasSurplus = false
  private readonly onKill: ((draft: EventDraft) => Recorded) | undefined
  private settle: (failure: EndedState | undefined) => void = () => {}

  constructor(onKill?: (draft: EventDraft) => Recorded) {
    this.onKill = onKill
  }

  /** Gives the instance once it has loaded, or else what became of it. */
  async load(deployment: Deployment, starter: InstanceStarter): Promise<{ instance: Instance; failure?: EndedState }> {
    const settled = new Promise<EndedState | undefined>((resolve) => {
      this.settle = resolve
    })
    const instance = await starter.start(deployment, this, this).catch((error: unknown) => {
      if (error instanceof BulkheadError) throw error
      throw new BulkheadError('PLUGIN_START_FAILED', `The host could not launch a process: ${messageOf(error)}`)
    })
    return { instance, failure: await settled }
  }

  mayPause(): boolean {
    return false
  }

  onReady(): void {
    this.settle(undefined)
  }

  onEnded({ state }: EndedProcess): void {
    this.settle(state)
  }

  onChange(): void {}

  onAnswered(): void {}

  record(draft: EventDraft): Recorded | undefined {
    return draft.type === 'kill' ? this.onKill?.(draft) : undefined
  }

  admit(): undefined {}

  log(level: LogLevel, message: string): void {
    if (this.logs.length < MAX_LOG_LINES) this.logs.push({ level, message })
    else if (this.logs.length === MAX_LOG_LINES) this.logs.push({ level: 'warn', message: '[further lines dropped]' })
  }

  droppedLogs(): void {}
}
