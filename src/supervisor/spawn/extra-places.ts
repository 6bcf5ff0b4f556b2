import type { Place } from './place.js'

/** Besides the one for the uploads that belong to no tenant. */
const MAX_FOR_TENANTS = 4

/**
 * The trial loads that exceed the cap, so that an upload can always be tried. As a rule there is one. A tenant decides
 * how long its bundle takes to load, so whoever has waited a while for somebody else's gets a place beside it.
 */
export class ExtraPlaces {
  readonly places = new Set<Place>()

  hasRoomFor({ claim, exceedsQuota }: Place, hasWaited: boolean): boolean {
    if (claim.tenant !== undefined && !exceedsQuota) return false
    if (this.places.size === 0) return true
    const tenants = [...this.places].map((place) => place.claim.tenant)
    if (!hasWaited || tenants.includes(claim.tenant)) return false
    return claim.tenant === undefined || tenants.filter((tenant) => tenant !== undefined).length < MAX_FOR_TENANTS
  }
}
