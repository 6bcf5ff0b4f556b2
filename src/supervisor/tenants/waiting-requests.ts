import { Counts } from '../../util/counts.js'

const MAX_PER_TENANT = 4096
/** A version may always have this many waiting, so that a flood of its tenant's other plugins cannot keep it from starting. */
const ALWAYS_PER_VERSION = 16

/** Counts each tenant's requests that wait for a process. Each version has a queue, and a tenant can have many versions. */
export class WaitingRequests {
  private readonly counts = new Counts()

  count(tenant: string | undefined, change: number): void {
    if (tenant !== undefined) this.counts.add(tenant, change)
  }

  /** Undefined if one more may wait in a queue of the tenant's that has `inQueue`. */
  whyFull(tenant: string | undefined, inQueue: number): string | undefined {
    if (tenant === undefined || inQueue < ALWAYS_PER_VERSION) return undefined
    if (this.counts.get(tenant) < MAX_PER_TENANT) return undefined
    return `${MAX_PER_TENANT} requests are already waiting for this tenant's plugins`
  }
}
