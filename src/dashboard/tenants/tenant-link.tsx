import { useLive } from '../live.js'

/** Plain text for a token that cannot read the tenant. */
export function TenantLink({ id }: { id: string }) {
  return useLive().may.readTenant(id) ? <a href={`#/tenants/${id}`}>{id}</a> : <span>{id}</span>
}
