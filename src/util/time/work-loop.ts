import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'

/** A timer does not follow a clock that is set forward, so no loop sleeps for longer than this. */
const LONGEST_SLEEP_MS = 10_000
const AFTER_FAILURE_MS = 1000

/** Does what is due, and gives the time in ms until more will be. */
type Step = () => Promise<number>

/** Runs a step whenever it is woken or more is due, and never two at once. A step that throws is run again. */
export class WorkLoop {
  private readonly what: string
  private readonly step: Step
  private readonly log: Logger
  private running: Promise<void> | undefined
  private timer: NodeJS.Timeout | undefined
  private woken = false
  private failing = false
  private phase: 'new' | 'started' | 'closed' = 'new'

  /** `what` follows "Could not" in the log. */
  constructor(what: string, step: Step, log: Logger) {
    this.what = what
    this.step = step
    this.log = log
  }

  get active(): boolean {
    return this.phase === 'started'
  }

  start(): void {
    this.phase = 'started'
    this.wake()
  }

  /** During a step, this causes one more. After a failure it does nothing, since another step is about to follow. */
  wake(): void {
    if (!this.active || this.failing) return
    this.woken = true
    this.running ??= this.run()
  }

  async close(): Promise<void> {
    this.phase = 'closed'
    clearTimeout(this.timer)
    await this.running
  }

  private async run(): Promise<void> {
    clearTimeout(this.timer)
    let sleepMs: number
    do {
      this.woken = false
      sleepMs = await this.takeStep()
    } while (this.woken && this.active && !this.failing)
    this.running = undefined
    if (!this.active) return
    const again = (): void => {
      this.running = this.run()
    }
    this.timer = setTimeout(again, Math.max(0, Math.min(sleepMs, LONGEST_SLEEP_MS))).unref()
  }

  private async takeStep(): Promise<number> {
    try {
      const sleepMs = await this.step()
      this.failing = false
      return sleepMs
    } catch (error) {
      if (!this.failing) this.log.warn({ error: messageOf(error) }, `Could not ${this.what}; will try again`)
      this.failing = true
      return AFTER_FAILURE_MS
    }
  }
}
