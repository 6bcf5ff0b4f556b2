// The advice of builds and trial loads is written for an operator, who can raise a trust level. A tenant cannot.
import { BulkheadError } from '../../contract/errors.js'
import type { Deployed } from '../upload.js'

const TRUST_FLAG = /--trust\b/
const NOTE = "A tenant's token cannot change a trust level, so ask the operator for it."

export async function withTenantAdvice(deploying: Promise<Deployed>): Promise<Deployed> {
  try {
    const deployed = await deploying
    return { ...deployed, warnings: deployed.warnings.map(({ code, message }) => ({ code, message: noted(message) })) }
  } catch (error) {
    throw error instanceof BulkheadError ? new BulkheadError(error.code, noted(error.message), error.extras) : error
  }
}

function noted(message: string): string {
  return TRUST_FLAG.test(message) ? `${message} ${NOTE}` : message
}
