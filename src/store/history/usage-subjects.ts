// Each figure is added to several subjects as it is written, so that no chart has to add up plugins:
//
//   NAME, _eval     a plugin, and all evals
//   TENANT--_eval   a tenant's evals
//   TENANT--        all of a tenant
//   *               everything
import { EVAL_PLUGIN } from '../../contract/names.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'

const EVERYTHING = '*'

export interface UsageOwner {
  id: string
  createdAt: string
}

export function subjectsOf(plugin: string, tenant: UsageOwner | undefined): [subject: string, owner: number][] {
  const all: [string, number] = [EVERYTHING, 0]
  if (tenant === undefined) return [[plugin, 0], all]
  const owner = Date.parse(tenant.createdAt)
  const own: [string, number][] = [
    [subjectOf(plugin, tenant.id), owner],
    [subjectOf(undefined, tenant.id), owner],
  ]
  return plugin === EVAL_PLUGIN ? [...own, [EVAL_PLUGIN, 0], all] : [...own, all]
}

/** The subject that answers for these filters. */
export function subjectOf(plugin: string | undefined, tenant: string | undefined): string {
  if (tenant === undefined) return plugin ?? EVERYTHING
  return plugin === undefined || plugin === EVAL_PLUGIN ? namePrefixOf(tenant) + (plugin ?? '') : plugin
}
