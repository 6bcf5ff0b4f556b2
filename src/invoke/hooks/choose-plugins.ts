// Decides whose plugins a hook's run is for, and which of them take part.
import type { Caller } from '../../auth/caller.js'
import type { Catalog } from '../../catalog/catalog.js'
import { BulkheadError } from '../../contract/errors.js'
import { type HookRunRequest, MAX_PLUGINS_IN_A_RUN } from '../../contract/hooks/hook.js'
import type { TenantRecord } from '../../store/records.js'

export interface Participant {
  name: string
  /** It was named, or its policy requires the hook, so it is an error if it cannot run. */
  required: boolean
}

/** Undefined for a run of the plugins that have no tenant. */
export function tenantOfRun(
  caller: Caller,
  { tenant: named }: HookRunRequest,
  catalog: Catalog,
): TenantRecord | undefined {
  const id = named ?? caller.tenant
  if (id === undefined) return undefined
  caller.requireReachInto(id)
  const tenant = catalog.tenants.get(id)
  if (!tenant.suspended) return tenant
  throw new BulkheadError('PLUGIN_STOPPED', `The tenant "${id}" is suspended, so it runs no hooks. Resume it first.`)
}

/** In the order in which they run. */
export function choosePlugins(
  caller: Caller,
  hook: string,
  tenant: string | undefined,
  named: string[] | undefined,
  catalog: Catalog,
): Participant[] {
  if (named) return named.map((name, index) => checkedName(caller, name, tenant, catalog, named.indexOf(name) < index))
  const chosen: Participant[] = []
  for (const name of catalog.implementers.of(hook, tenant ?? null)) {
    const { record, policy } = catalog.get(name)
    const required = policy.requiredHooks.includes(hook)
    if (!caller.reaches(name) || (!required && (record.stopped || policy.suspended))) continue
    if (chosen.push({ name, required }) <= MAX_PLUGINS_IN_A_RUN) continue
    const detail = `Over ${MAX_PLUGINS_IN_A_RUN} plugins implement "${hook}", which is more than one run may have. Name some in "plugins".`
    throw new BulkheadError('INVALID_REQUEST', detail)
  }
  return chosen
}

function checkedName(
  caller: Caller,
  name: string,
  tenant: string | undefined,
  catalog: Catalog,
  repeated: boolean,
): Participant {
  caller.require('invoke', name)
  if (catalog.tenants.ownerOf(name)?.id !== tenant) {
    const detail =
      tenant === undefined
        ? `The plugin "${name}" belongs to a tenant. Name that tenant in "tenant".`
        : `The plugin "${name}" does not belong to the tenant "${tenant}". Name only its own, whose names start with "${tenant}--".`
    throw new BulkheadError('FORBIDDEN', detail)
  }
  if (repeated) throw new BulkheadError('INVALID_REQUEST', `"plugins" has "${name}" twice. Name each plugin once.`)
  return { name, required: true }
}
