import type { Ceilings } from '../manifest.js'
import type { PluginPolicy } from './policy.js'
import type { TenantSettings } from './tenant.js'

/** All that binds one plugin: its tenant's policy and its own, of which the stricter holds. */
export interface JoinedPolicy {
  suspended: boolean
  ceilings: Partial<Ceilings>
  /** An address must be in each of these lists. With no list, only the trust level limits it. */
  net: string[][]
  access: 'token' | null
  /** A package must be in each of these lists to be fetched with the host's credentials. With no list, all are. */
  packages: string[][]
  sharedOrigin: boolean
  functions: string[]
  requiredHooks: string[]
}

/** That of a plugin with no tenant and no policy. */
export const NO_POLICY: JoinedPolicy = join([])

export function joinPolicies(tenant: TenantSettings | undefined, own: PluginPolicy | undefined): JoinedPolicy {
  if (tenant === undefined) return own === undefined ? NO_POLICY : join([own])
  return join([{ ...tenant.policy, suspended: tenant.suspended }, own ?? {}])
}

function join(policies: PluginPolicy[]): JoinedPolicy {
  const ceilings: Partial<Ceilings> = {}
  for (const [key, value] of policies.flatMap((policy) => Object.entries(policy.ceilings ?? {}))) {
    const name = key as keyof Ceilings
    ceilings[name] = Math.min(value, ceilings[name] ?? value)
  }
  return {
    suspended: policies.some(({ suspended }) => suspended),
    ceilings,
    net: policies.flatMap(({ net }) => (net ? [net] : [])),
    access: policies.some(({ access }) => access === 'token') ? 'token' : null,
    packages: policies.flatMap(({ packages }) => (packages ? [packages] : [])),
    sharedOrigin: policies.every(({ sharedOrigin }) => sharedOrigin !== false),
    functions: [...new Set(policies.flatMap(({ functions = [] }) => functions))],
    requiredHooks: [...new Set(policies.flatMap(({ requiredHooks = [] }) => requiredHooks))],
  }
}
