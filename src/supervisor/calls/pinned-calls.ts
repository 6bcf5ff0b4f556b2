import type { Watchdog, Watched } from '../monitor/watchdog.js'
import type { ExchangeProcess } from '../requests/exchange.js'
import { errorForBystander } from '../terminate/kill-cause.js'
import type { CallExchange } from './call-exchange.js'

/** `hasRoom` does not see the frames of the current turn of the event loop, so a turn sends only this many. */
const CALLS_PER_TURN = 16

/**
 * Sends the calls on the objects of one process, in order, and holds them back while it is not reading its channel.
 * They need no deadline here: a process that goes on not reading is killed as `blocked`.
 */
export class PinnedCalls implements Watched {
  private readonly process: ExchangeProcess
  private readonly watchdog: Watchdog
  private readonly waiting: CallExchange[] = []

  constructor(process: ExchangeProcess, watchdog: Watchdog) {
    this.process = process
    this.watchdog = watchdog
  }

  /** What is in the process or waits for it. The caller bounds this. */
  get count(): number {
    return this.process.inFlight + this.waiting.length
  }

  send(call: CallExchange): void {
    // A draining process stops with its last answer, unless the next call is in it by then.
    call.onSuccess = (): void => this.check()
    if (this.waiting.length === 0 && this.process.hasRoom) {
      this.process.sendPinned(call)
      return
    }
    this.waiting.push(call)
    this.watchdog.add(this)
  }

  check(): void {
    const { process, waiting } = this
    if (waiting.length === 0 || process.stopping || !process.hasRoom) return
    for (const call of waiting.splice(0, CALLS_PER_TURN)) process.sendPinned(call)
    if (waiting.length === 0) this.watchdog.delete(this)
  }

  /** For when the process is gone. */
  failWaiting(): void {
    for (const call of this.waiting.splice(0)) call.fail(errorForBystander(this.process.killEventId))
    this.watchdog.delete(this)
  }
}
