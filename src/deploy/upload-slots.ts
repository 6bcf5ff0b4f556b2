import { FairQueue, type Release } from '../util/fairness/fair-queue.js'
import { Semaphore } from '../util/semaphore.js'

const MAX_WITHOUT_TENANT = 32

/** Bounds the uploads in progress. An upload holds its slot from before its body is read until its files are removed. */
export class UploadSlots {
  private readonly withoutTenant = new Semaphore(
    MAX_WITHOUT_TENANT,
    0,
    `${MAX_WITHOUT_TENANT} uploads are already in progress.`,
  )
  private readonly tenants = new FairQueue({
    what: 'uploads',
    eachTenant: { places: 4, waiting: 60 },
    allTenants: { places: 128, waiting: 1024 },
  })

  /** `tenant` is that of the token that sends the upload. Only a tenant's upload waits for a slot. */
  take(tenant: string | undefined, signal: AbortSignal | undefined): Promise<Release> {
    return tenant === undefined ? this.withoutTenant.take() : this.tenants.take(tenant, signal)
  }
}
