import { BulkheadError } from '../contract/errors.js'
import type { TenantRecord } from '../store/records.js'

const SWEEP_MS = 10_000

type Tenant = Pick<TenantRecord, 'id' | 'quotas'>

/**
 * One tenant's requests. It keeps what has been spent and not what is left, so a new quota holds at once and what was
 * spent under the old one still counts.
 */
class Meter {
  private perSecond: number | null
  private spent = 0
  private drainedAt: number
  private second = 0
  private inSecond = 0
  private inSecondBefore = 0
  /** A flood gets the same refusal many times, and making an error costs more than serving a request. */
  private refusal: BulkheadError | undefined

  constructor(perSecond: number | null, now: number) {
    this.perSecond = perSecond
    this.drainedAt = now
  }

  setQuota(perSecond: number | null, now: number): void {
    if (perSecond === this.perSecond) return
    this.drain(now)
    this.perSecond = perSecond
    this.spent = perSecond === null ? 0 : Math.min(this.spent, burstOf(perSecond))
    this.refusal = undefined
  }

  refusalAt(now: number, tenant: string): BulkheadError | undefined {
    const { perSecond } = this
    if (perSecond === null) return undefined
    this.drain(now)
    const over = this.spent + 1 - burstOf(perSecond)
    if (over <= 0) return undefined
    const retryAfterSeconds = Math.min(Math.ceil(over / perSecond), 2 ** 31 - 1)
    if (this.refusal?.extras.retryAfterSeconds !== retryAfterSeconds) {
      const detail = `The tenant "${tenant}" is over its quota of ${perSecond} requests a second (quotas.requestsPerSecond). Try again in ${retryAfterSeconds} s, or ask the operator to raise it.`
      this.refusal = new BulkheadError('RATE_LIMITED', detail, { retryAfterSeconds })
    }
    return this.refusal
  }

  count(now: number): void {
    if (this.perSecond !== null) this.spent++
    this.enterSecond(now)
    this.inSecond++
  }

  inLastSecond(now: number): number {
    this.enterSecond(now)
    return this.inSecondBefore
  }

  /** A new meter would say the same. */
  isIdle(now: number): boolean {
    this.drain(now)
    return this.inLastSecond(now) + this.inSecond + this.spent === 0
  }

  private drain(now: number): void {
    this.spent = Math.max(0, this.spent - ((now - this.drainedAt) * (this.perSecond ?? 0)) / 1000)
    this.drainedAt = now
  }

  private enterSecond(now: number): void {
    const second = Math.floor(now / 1000)
    if (second === this.second) return
    this.inSecondBefore = second === this.second + 1 ? this.inSecond : 0
    this.inSecond = 0
    this.second = second
  }
}

/** Applies `quotas.requestsPerSecond` on this node. It keeps state only for tenants that have had requests lately. */
export class RequestRates {
  private readonly meters = new Map<string, Meter>()
  private sweptAt = 0

  /** The error for a request that comes now, if the tenant is over its quota. It counts nothing. */
  refusalOf(tenant: Tenant, now = performance.now()): BulkheadError | undefined {
    return tenant.quotas.requestsPerSecond === null ? undefined : this.meterOf(tenant, now).refusalAt(now, tenant.id)
  }

  /** Counts one request, or throws RATE_LIMITED. */
  take(tenant: Tenant, now = performance.now()): void {
    const meter = this.meterOf(tenant, now)
    const refusal = meter.refusalAt(now, tenant.id)
    if (refusal) throw refusal
    meter.count(now)
  }

  /** How many were admitted in the last whole second. */
  rateOf(id: string, now = performance.now()): number {
    return this.meters.get(id)?.inLastSecond(now) ?? 0
  }

  /** `tenant` is undefined once it has been removed. */
  onChanged(id: string, tenant: Tenant | undefined, now = performance.now()): void {
    if (tenant) this.meters.get(id)?.setQuota(tenant.quotas.requestsPerSecond, now)
    else this.meters.delete(id)
  }

  private meterOf({ id, quotas }: Tenant, now: number): Meter {
    let meter = this.meters.get(id)
    if (meter === undefined) {
      this.dropIdle(now)
      meter = new Meter(quotas.requestsPerSecond, now)
      this.meters.set(id, meter)
    }
    return meter
  }

  private dropIdle(now: number): void {
    if (now - this.sweptAt < SWEEP_MS) return
    this.sweptAt = now
    for (const [id, meter] of this.meters) if (meter.isIdle(now)) this.meters.delete(id)
  }
}

function burstOf(perSecond: number): number {
  return Math.max(1, perSecond)
}
