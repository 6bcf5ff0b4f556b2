import { BulkheadError } from '../contract/errors.js'
import { FairQueue, type Release } from '../util/fairness/fair-queue.js'

const MAX_WITHOUT_TENANT = 32

/** Bounds the uploads in progress. An upload holds its slot from before its body is read until its files are removed. */
export class UploadSlots {
  private withoutTenant = 0
  private readonly tenants = new FairQueue({
    what: 'uploads',
    eachTenant: { places: 4, waiting: 60 },
    allTenants: { places: 128, waiting: 1024 },
  })

  /** `tenant` is that of the token that sends the upload. Only a tenant's upload waits for a slot. */
  async take(tenant: string | undefined, signal: AbortSignal | undefined): Promise<Release> {
    if (tenant !== undefined) return this.tenants.take(tenant, signal)
    if (this.withoutTenant >= MAX_WITHOUT_TENANT) {
      const detail = `${MAX_WITHOUT_TENANT} uploads are already in progress. Try again shortly.`
      throw new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
    }
    this.withoutTenant++
    let held = true
    return () => {
      if (held) this.withoutTenant--
      held = false
    }
  }
}
