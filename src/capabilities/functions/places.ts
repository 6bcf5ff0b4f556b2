import { ServiceError } from '../../protocol/host-call.js'
import { FairQueue, type Release } from '../../util/fairness/fair-queue.js'
import { Semaphore } from '../../util/semaphore.js'

export const EACH_PLUGIN = { places: 32, waiting: 480 }
const EACH_TENANT = { places: 128, waiting: 512 }
const ALL_TENANTS = { places: 1024, waiting: 4096 }
const WITHOUT_TENANT = { places: 256, waiting: 4096 }

/** Bounds the calls of host functions that run at once, so that no plugin and no tenant can take all the places. */
export class FunctionPlaces {
  private readonly plugins = new FairQueue({
    what: 'calls',
    eachTenant: EACH_PLUGIN,
    allTenants: { places: Number.POSITIVE_INFINITY, waiting: 4096 },
  })
  private readonly tenants = new FairQueue({ what: 'calls', eachTenant: EACH_TENANT, allTenants: ALL_TENANTS })
  private readonly withoutTenant = new Semaphore(WITHOUT_TENANT.places, WITHOUT_TENANT.waiting, '')

  /** `sender` is a plugin, or one tenant's evals. Throws OVERLOADED when a line is full, or `givenUp` aborts first. */
  async take(sender: string, tenant: string | undefined, givenUp: AbortSignal): Promise<Release> {
    let ofPlugin: Release | undefined
    try {
      ofPlugin = await this.plugins.take(sender, givenUp)
      const shared = await (tenant === undefined
        ? this.withoutTenant.take(givenUp)
        : this.tenants.take(tenant, givenUp))
      return () => {
        shared()
        ofPlugin?.()
      }
    } catch {
      ofPlugin?.()
      throw new ServiceError(
        'OVERLOADED',
        'Too many calls of host functions are under way, so this one did not run. Make fewer at once, and try again.',
      )
    }
  }
}
