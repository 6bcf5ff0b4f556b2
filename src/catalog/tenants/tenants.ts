import { BulkheadError } from '../../contract/errors.js'
import { tenantIdIn } from '../../contract/tenants/tenant-id.js'
import type { TenantRecord } from '../../store/records.js'
import { SortedKeys } from '../../util/sorted-keys.js'

/** Every tenant, in memory. Only the catalog changes this, in step with the tenants' plugins. */
export class Tenants {
  private readonly byId = new Map<string, TenantRecord>()
  private readonly sorted = new SortedKeys()
  private readonly listeners: ((id: string) => void)[] = []

  /** The listener hears of each tenant that is made, changed or removed, by this node or another. */
  subscribe(listener: (id: string) => void): void {
    this.listeners.push(listener)
  }

  find(id: string): TenantRecord | undefined {
    return this.byId.get(id)
  }

  get(id: string): TenantRecord {
    const tenant = this.byId.get(id)
    if (tenant === undefined) throw noSuchTenant(id)
    return tenant
  }

  /** The tenant that a plugin of this name belongs to, or would. */
  ownerOf(pluginName: string): TenantRecord | undefined {
    return this.byId.get(tenantIdIn(pluginName) ?? '')
  }

  /** In alphabetical order. */
  ids(page?: { after: string; limit: number }): string[] {
    return this.sorted.list(page)
  }

  set(record: TenantRecord): void {
    if (!this.byId.has(record.id)) this.sorted.add(record.id)
    this.byId.set(record.id, record)
    for (const listener of this.listeners) listener(record.id)
  }

  delete(id: string): void {
    if (!this.byId.delete(id)) return
    this.sorted.delete(id)
    for (const listener of this.listeners) listener(id)
  }
}

export function noSuchTenant(id: string): BulkheadError {
  const detail = `There is no tenant ${JSON.stringify(id.slice(0, 80))}. Check the id, or create it with PUT /v1/tenants/ID.`
  return new BulkheadError('NOT_FOUND', detail)
}
