import { LoopTurns } from './loop-turns.js'

/** Of one tenant. Enough for their frames to share a write, and few enough for the next tenant not to wait long. */
const REQUESTS_PER_LOOP_TURN = 16
const REFUSALS_PER_LOOP_TURN = 8
const MAX_WAITING = 16_384
/** A tenant that has had this many requests in a row has the gateway to itself, and rationing them would only cost time. */
const ALONE_AFTER = 20_000

/** Shares the gateway evenly between the tenants that want it, however many connections each has. */
export class GatewayTurns {
  private readonly requests = new LoopTurns(REQUESTS_PER_LOOP_TURN, MAX_WAITING)
  private readonly refusals = new LoopTurns(REFUSALS_PER_LOOP_TURN, MAX_WAITING)
  private lastTenant: string | undefined
  private inARow = 0

  /** Asked about every request, so that it sees who is active. One that has no tenant never waits. */
  mayBegin(tenant: string | undefined): boolean {
    if (tenant !== this.lastTenant) {
      this.lastTenant = tenant
      this.inARow = 0
    }
    if (tenant === undefined) return true
    if (this.inARow < ALONE_AFTER) this.inARow++
    else if (!this.requests.hasWaiting(tenant)) return true
    return this.requests.mayBegin(tenant)
  }

  /** `begin` must not throw. This throws OVERLOADED when too many of the tenant's requests wait. */
  later(tenant: string, begin: () => void): void {
    this.requests.later(tenant, begin)
  }

  /** A caller sends its next request when it has its answer, so refusals that take turns slow a flood of them. */
  refuse(tenant: string | undefined, send: () => void): void {
    if (tenant === undefined) send()
    else this.refusals.run(tenant, send)
  }
}
