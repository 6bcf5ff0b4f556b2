import { BulkheadError } from '../../contract/errors.js'
import type { Exchange, Holder } from '../requests/exchange.js'
import type { WaitingRequests } from '../tenants/waiting-requests.js'

const MAX_WAITING = 1024

/** The requests for which no process has room yet. Those that were moved out of a dead process go first. */
export class RequestQueue implements Holder {
  private readonly moved = new Set<Exchange>()
  private readonly fresh = new Set<Exchange>()
  private readonly ofTenants: WaitingRequests
  private tenant: string | undefined
  private readonly quotaRefusal: () => BulkheadError | undefined

  /** `quotaRefusal` gives an error while it is the tenant's quota that keeps the requests waiting. */
  constructor(ofTenants: WaitingRequests, tenant: string | undefined, quotaRefusal: () => BulkheadError | undefined) {
    this.ofTenants = ofTenants
    this.tenant = tenant
    this.quotaRefusal = quotaRefusal
  }

  get size(): number {
    return this.moved.size + this.fresh.size
  }

  add(exchange: Exchange, now: number): void {
    if (exchange.settled) return
    const full = exchange.moves === 0 ? this.whyFull() : undefined
    if (full) {
      exchange.fail(this.quotaRefusal() ?? overloaded(full))
      return
    }
    this.ofTenants.count(this.tenant, 1)
    exchange.holder = this
    exchange.enteredAt = now
    ;(exchange.moves > 0 ? this.moved : this.fresh).add(exchange)
  }

  withdraw(exchange: Exchange): void {
    exchange.holder = undefined
    this.remove(exchange)
  }

  moveTo(tenant: string | undefined): void {
    this.ofTenants.count(this.tenant, -this.size)
    this.ofTenants.count(tenant, this.size)
    this.tenant = tenant
  }

  /** Offers the requests in turn to `place`, which says whether it found a process. */
  offer(place: (exchange: Exchange) => boolean): void {
    // One moved request may be refused where the next is welcome, since suspects are kept apart.
    for (const exchange of this.moved) if (place(exchange)) this.remove(exchange)
    for (const exchange of this.fresh) {
      if (!place(exchange)) break
      this.remove(exchange)
    }
  }

  /** `cause` is for when the version's own settings are not what keeps the requests waiting. */
  expire(now: number, maxWaitMs: number, cause?: BulkheadError): void {
    for (const line of [this.moved, this.fresh]) {
      for (const exchange of line) {
        if (now - exchange.enteredAt < maxWaitMs) break
        exchange.fail(
          this.quotaRefusal() ?? cause ?? overloaded(`No process of this plugin had room for ${maxWaitMs} ms`),
        )
      }
    }
  }

  takeAll(): Exchange[] {
    const exchanges = [...this.moved, ...this.fresh]
    for (const exchange of exchanges) this.withdraw(exchange)
    return exchanges
  }

  private whyFull(): string | undefined {
    if (this.fresh.size >= MAX_WAITING) return `${MAX_WAITING} requests are already waiting for this plugin`
    return this.ofTenants.whyFull(this.tenant, this.size)
  }

  private remove(exchange: Exchange): void {
    if (this.fresh.delete(exchange) || this.moved.delete(exchange)) this.ofTenants.count(this.tenant, -1)
  }
}

function overloaded(cause: string): BulkheadError {
  const detail = `${cause}. Try again later, or raise instances.max or instances.concurrency.`
  return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
}
