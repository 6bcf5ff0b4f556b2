import { BulkheadError } from '../../contract/errors.js'
import type { Exchange, Holder } from '../requests/exchange.js'

const MAX_WAITING = 1024

/** The requests for which no process has room yet. Those that were moved out of a dead process go first. */
export class RequestQueue implements Holder {
  private readonly moved = new Set<Exchange>()
  private readonly fresh = new Set<Exchange>()

  get size(): number {
    return this.moved.size + this.fresh.size
  }

  add(exchange: Exchange, now: number): void {
    if (exchange.settled) return
    if (exchange.moves === 0 && this.fresh.size >= MAX_WAITING) {
      exchange.fail(overloaded(`${MAX_WAITING} requests are already waiting for this plugin`))
      return
    }
    exchange.holder = this
    exchange.enteredAt = now
    ;(exchange.moves > 0 ? this.moved : this.fresh).add(exchange)
  }

  withdraw(exchange: Exchange): void {
    exchange.holder = undefined
    if (!this.fresh.delete(exchange)) this.moved.delete(exchange)
  }

  /** Offers the requests in turn to `place`, which says whether it found a process. */
  offer(place: (exchange: Exchange) => boolean): void {
    // One moved request may be refused where the next is welcome, since suspects are kept apart.
    for (const exchange of this.moved) if (place(exchange)) this.moved.delete(exchange)
    for (const exchange of this.fresh) {
      if (!place(exchange)) break
      this.fresh.delete(exchange)
    }
  }

  /** `cause` is for when the version's own settings are not what keeps the requests waiting. */
  expire(now: number, maxWaitMs: number, cause?: BulkheadError): void {
    for (const line of [this.moved, this.fresh]) {
      for (const exchange of line) {
        if (now - exchange.enteredAt < maxWaitMs) break
        exchange.fail(cause ?? overloaded(`No process of this plugin had room for ${maxWaitMs} ms`))
      }
    }
  }

  takeAll(): Exchange[] {
    const exchanges = [...this.moved, ...this.fresh]
    for (const exchange of exchanges) this.withdraw(exchange)
    return exchanges
  }
}

function overloaded(cause: string): BulkheadError {
  const detail = `${cause}. Try again later, or raise instances.max or instances.concurrency.`
  return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
}
