import { BulkheadError } from '../errors.js'
import type { Logger } from '../logger.js'

/** The words of a database or a disk can name the host's addresses, paths and nodes, so they go to its log instead. */
export function errorForTenant(tenant: string | undefined, error: BulkheadError, log: Logger): BulkheadError {
  if (tenant === undefined || error.code !== 'STORE_UNAVAILABLE') return error
  log.warn({ tenant, error: error.message }, "the store failed a tenant's request")
  const detail = "The host's storage is unavailable; the operator's log has the cause. Try again."
  return new BulkheadError(error.code, detail, { retryAfterSeconds: error.extras.retryAfterSeconds })
}
