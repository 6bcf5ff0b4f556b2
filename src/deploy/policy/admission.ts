import type { Catalog } from '../../catalog/catalog.js'
import { BulkheadError } from '../../contract/errors.js'
import { type JoinedPolicy, joinPolicies } from '../../contract/tenants/joined-policy.js'
import type { NameContext, PluginRecord, TenantRecord } from '../../store/records.js'
import type { Upload } from '../upload.js'

/** All that binds an upload at one moment. */
export interface Terms extends NameContext {
  /** Undefined for a new plugin. */
  current: PluginRecord | undefined
  policy: JoinedPolicy
}

/** Says whether an upload may go on, and on which terms. Both can change while it is received, built and loaded. */
export class Admission {
  private readonly upload: Pick<Upload, 'name' | 'sender'>
  private readonly catalog: Catalog
  /** The plugin's tenant when the upload began. */
  private readonly owner: TenantRecord | undefined

  constructor(upload: Pick<Upload, 'name' | 'sender'>, catalog: Catalog) {
    this.upload = upload
    this.catalog = catalog
    this.owner = catalog.tenants.ownerOf(upload.name)
  }

  /** The terms as this node knows them. */
  async check(): Promise<Terms> {
    const { catalog, upload } = this
    // Another node may just have deleted a plugin, or raised the quota.
    if (this.isOverQuota()) await catalog.sync()
    const context = await catalog.contextOf(upload.name)
    const terms = this.confirm(catalog.find(upload.name)?.record, context)
    if (terms.tenant === undefined || !this.isOverQuota()) return terms
    const { id, quotas } = terms.tenant
    throw new BulkheadError(
      'QUOTA_EXCEEDED',
      `The tenant "${id}" has no room for another plugin (quotas.plugins is ${quotas.plugins}). Delete one, or ask the operator to raise the quota.`,
    )
  }

  /** The terms in the transaction that stores the upload. The store checks the quotas itself. */
  confirm(current: PluginRecord | undefined, { tenant, kept }: NameContext): Terms {
    const { sender } = this.upload
    const id = this.owner?.id ?? sender
    if (id !== undefined && (tenant === undefined || tenant.deleting || tenant.createdAt !== this.owner?.createdAt)) {
      const detail = `The tenant "${id}" has been deleted, so this upload was not stored. The operator must create the tenant before it is sent again.`
      throw new BulkheadError('CONFLICT', detail)
    }
    if (sender !== undefined && tenant?.suspended) {
      const detail = `The tenant "${sender}" is suspended, so this upload was not stored. Ask the operator to lift the suspension.`
      throw new BulkheadError('FORBIDDEN', detail)
    }
    return { current, tenant, kept, policy: joinPolicies(tenant, (current ?? kept)?.policy) }
  }

  private isOverQuota(): boolean {
    const { catalog, upload } = this
    const tenant = catalog.tenants.ownerOf(upload.name)
    if (tenant === undefined || catalog.find(upload.name)) return false
    return catalog.names(tenant.id).length >= tenant.quotas.plugins
  }
}
