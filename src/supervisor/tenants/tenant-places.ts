import type { Place } from '../spawn/place.js'
import { shrinkToQuota } from './lowered-quota.js'
import { fitsQuota, mostKept } from './quota-rules.js'

export type QuotaOf = (tenant: string) => number | undefined

/** The places of each tenant, held or waiting, and what its `quotas.processes` allows. It knows no tenant that has none. */
export class TenantPlaces {
  /** Oldest first. */
  private readonly byTenant = new Map<string, Set<Place>>()
  /** The tenants that may have more than their quota, because it was lowered or they adopted a plugin. */
  private readonly shrinking = new Set<string>()
  private readonly max: number
  private readonly readQuota: QuotaOf

  constructor(max: number, readQuota: QuotaOf) {
    this.max = max
    this.readQuota = readQuota
  }

  get isEmpty(): boolean {
    return this.byTenant.size === 0
  }

  get areShrinking(): boolean {
    return this.shrinking.size > 0
  }

  /** A tenant that has been removed has none, for as long as its last processes take to end. */
  quotaOf(tenant: string): number {
    return this.readQuota(tenant) ?? Number.POSITIVE_INFINITY
  }

  placesOf(tenant: string): Place[] {
    return [...(this.byTenant.get(tenant) ?? [])]
  }

  add(place: Place): void {
    const { tenant } = place.claim
    if (tenant === undefined) return
    this.byTenant.set(tenant, (this.byTenant.get(tenant) ?? new Set<Place>()).add(place))
    this.letOneTrialExceed(tenant)
  }

  delete(place: Place): void {
    const { tenant } = place.claim
    const places = tenant === undefined ? undefined : this.byTenant.get(tenant)
    if (tenant === undefined || !places?.delete(place)) return
    if (places.size === 0) this.byTenant.delete(tenant)
    else if (place.exceedsQuota) this.letOneTrialExceed(tenant)
  }

  /**
   * Gives a function that says whether its tenant's quota has room for a place that asks, and notes on the place if it
   * has none. Each tenant is counted once, so the function serves one pass over the line, and `admit` must be its last
   * condition: the place counts if that says yes.
   */
  admission(): (place: Place, admit: () => boolean) => boolean {
    const counts = new Map<string, number>()
    return (place, admit) => {
      const { tenant, purpose } = place.claim
      if (tenant === undefined || place.exceedsQuota) return admit()
      const quota = this.quotaOf(tenant)
      const held = counts.get(tenant) ?? this.placesOf(tenant).filter(({ usesQuota }) => usesQuota).length
      const fits = fitsQuota(quota, held, purpose)
      place.fullQuota = fits ? undefined : quota
      const admitted = fits && admit()
      counts.set(tenant, admitted ? held + 1 : held)
      return admitted
    }
  }

  /** Whether the quota lets leases or `instances.min` keep one more of the tenant's places. */
  mayKeep(tenant: string): boolean {
    return this.keptBy(tenant) < mostKept(this.quotaOf(tenant), this.max)
  }

  /** Whether it is the quota that keeps the tenant from keeping more, and not the host's cap. */
  keepsAllOfQuota(tenant: string): boolean {
    return this.keptBy(tenant) >= this.quotaOf(tenant) - 1
  }

  /** From now on `shrink` looks at the tenant, until it is within its quota. */
  review(tenant: string): void {
    if (this.byTenant.has(tenant)) this.shrinking.add(tenant)
  }

  shrink(): void {
    for (const tenant of this.shrinking) {
      const quota = this.quotaOf(tenant)
      if (shrinkToQuota(this.placesOf(tenant), quota, mostKept(quota, this.max))) this.shrinking.delete(tenant)
    }
  }

  private keptBy(tenant: string): number {
    return this.placesOf(tenant).filter(({ kept }) => kept).length
  }

  private letOneTrialExceed(tenant: string): void {
    const trials = this.placesOf(tenant).filter(({ claim }) => claim.purpose === 'trial')
    const [oldest] = trials
    if (oldest && !trials.some(({ exceedsQuota }) => exceedsQuota)) oldest.exceedsQuota = true
  }
}
