import { BulkheadError } from '../../contract/errors.js'
import type { KillReason } from '../../contract/events.js'
import type { Exchange } from '../requests/exchange.js'
import { remedy } from '../terminate/kill-cause.js'
import { afterKill, CLEAN_RECORD, FAULTS_TO_QUARANTINE, type FaultRecord, isQuarantined } from './quarantine-policy.js'

/** Applies the quarantine rules to the requests for one version. */
export class Quarantine {
  /** The event that announced the quarantine. */
  private eventId: string | undefined
  private record: FaultRecord = CLEAN_RECORD
  private testRequest: Exchange | undefined

  get active(): boolean {
    return isQuarantined(this.record)
  }

  admits(exchange: Exchange, now: number): boolean {
    if (!this.active) return true
    if (now < this.record.nextTestAt || (this.testRequest && !this.testRequest.settled && !this.testRequest.inflow))
      return false
    this.testRequest = exchange
    return true
  }

  /** `announce` is called if this fault begins a quarantine. It records the event, and gives its id. */
  noteFault(reason: KillReason, now: number, announce: (message: string) => string | undefined): void {
    const wasActive = this.active
    this.record = afterKill(this.record, reason, now)
    if (wasActive || !this.active) return
    this.eventId = announce(`Quarantined after ${FAULTS_TO_QUARANTINE} faults in a row; the last was "${reason}"`)
  }

  lift(): void {
    this.record = CLEAN_RECORD
    this.testRequest = undefined
  }

  refusal(now: number): BulkheadError {
    const retryAfterSeconds = Math.max(1, Math.ceil((this.record.nextTestAt - now) / 1000))
    const { eventId } = this
    const detail = `The plugin is quarantined after ${this.record.faults} faults in a row. Try again in ${retryAfterSeconds} s. ${remedy(eventId)}`
    return new BulkheadError('PLUGIN_QUARANTINED', detail, { eventId, retryAfterSeconds })
  }
}
