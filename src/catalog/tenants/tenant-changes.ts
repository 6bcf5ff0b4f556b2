// What each request about a tenant does to its record, and the events that tell of it.
import { BulkheadError } from '../../contract/errors.js'
import type { ChangeKind, EventDraft } from '../../contract/events.js'
import { HOST_PLUGIN } from '../../contract/names.js'
import { DEFAULT_TENANT, type TenantRequest, type TenantSettings } from '../../contract/tenants/tenant.js'
import type { TenantRecord } from '../../store/records.js'
import type { TenantChange } from '../../store/tenants/tenants.js'
import { changedKeys, changeEvent } from '../audit.js'
import { noSuchTenant } from './tenants.js'

/** Each key that `request` leaves out gets its default. */
export function putTenant(
  id: string,
  current: TenantRecord | undefined,
  request: TenantRequest,
): TenantChange | undefined {
  const settings = withRequest(DEFAULT_TENANT, request)
  if (current) return update(current, settings)
  const tenant = { id, createdAt: new Date().toISOString(), ...settings }
  return { tenant, events: [tenantEvent(id, 'tenant', `Created the tenant ${id}`)] }
}

export function patchTenant(
  id: string,
  current: TenantRecord | undefined,
  request: TenantRequest,
): TenantChange | undefined {
  if (current === undefined) throw noSuchTenant(id)
  return update(current, withRequest(current, request))
}

export function beginDeletion(id: string, current: TenantRecord | undefined): TenantChange | undefined {
  if (current === undefined) throw noSuchTenant(id)
  return current.deleting ? undefined : { tenant: { ...current, suspended: true, deleting: true } }
}

/** Changes nothing if another request has finished the same deletion, after which the id may be a new tenant's. */
export function finishDeletion({ id, createdAt }: TenantRecord, current?: TenantRecord): TenantChange | undefined {
  if (current?.createdAt !== createdAt) return undefined
  // With no `tenant`, the event is the operator's alone, and no later tenant of this id inherits it.
  return { tenant: null, events: [changeEvent(HOST_PLUGIN, 'tenant', `Deleted the tenant ${id}`, id)] }
}

function withRequest(base: TenantSettings, request: TenantRequest): TenantSettings {
  const { props = base.props, trust = base.trust, suspended = base.suspended, quotas, policy } = request
  return { props, trust, suspended, quotas: { ...base.quotas, ...quotas }, policy: { ...base.policy, ...policy } }
}

function update(current: TenantRecord, settings: TenantSettings): TenantChange | undefined {
  const { id } = current
  if (current.deleting) {
    const detail = `The tenant "${id}" is being deleted. If that was interrupted, DELETE /v1/tenants/${id} finishes it.`
    throw new BulkheadError('CONFLICT', detail)
  }
  const events: EventDraft[] = []
  const note = (what: ChangeKind, keys: string[]): void => {
    if (keys.length > 0) events.push(tenantEvent(id, what, `Changed ${keys.join(', ')} of the tenant ${id}`))
  }
  if (settings.suspended !== current.suspended) {
    events.push(tenantEvent(id, 'tenant', `${settings.suspended ? 'Suspended' : 'Resumed'} the tenant ${id}`))
  }
  const props = changedKeys({ props: current.props }, { props: settings.props })
  note('tenant', [...props, ...changedKeys(current.quotas, settings.quotas, 'quotas.')])
  note('trust', settings.trust === current.trust ? [] : ['the trust level'])
  note('policy', changedKeys(current.policy, settings.policy, 'policy.'))
  return events.length > 0 ? { tenant: { ...current, ...settings }, events } : undefined
}

function tenantEvent(id: string, what: ChangeKind, message: string): EventDraft {
  return { ...changeEvent(HOST_PLUGIN, what, message, id), tenant: id }
}
