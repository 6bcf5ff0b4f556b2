import type { Client } from '../../client/client.js'
import { ApiError } from '../../client/transport.js'
import type { TenantInfo } from '../../contract/tenants/tenant.js'
import { TENANT_ID } from '../../contract/tenants/tenant-id.js'

/** Gives null when there is no such tenant. */
export async function findTenant(client: Client, id: string): Promise<TenantInfo | null> {
  if (!TENANT_ID.test(id)) return null
  try {
    return await client.tenant(id)
  } catch (error) {
    if (error instanceof ApiError && error.code === 'NOT_FOUND') return null
    throw error
  }
}
