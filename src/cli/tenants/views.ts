import type { PluginStatus } from '../../contract/status.js'
import type { PluginPolicy, Policy } from '../../contract/tenants/policy.js'
import type { Quotas, TenantInfo } from '../../contract/tenants/tenant.js'
import { type Cell, fields, safeJson, table } from '../output/terminal.js'
import { NO_RULES, POLICY_KEYS } from './policy-flags.js'
import { UNLIMITED } from './tenant-flags.js'

const QUOTA_KEYS: (keyof Quotas)[] = ['plugins', 'processes', 'requestsPerSecond', 'storageMb', 'runs']

export function tenantTable(tenants: TenantInfo[]): string {
  if (tenants.length === 0) return 'No tenants yet.'
  const usedOfQuota = (tenant: TenantInfo, key: keyof Quotas): Cell => {
    const { text, style } = used(tenant, key)
    return { text: `${text}/${limit(tenant.quotas[key])}`, style }
  }
  return table(
    ['ID', 'STATE', 'TRUST', 'PLUGINS', 'PROCESSES', 'REQUESTS/S', 'STORAGE MB', 'RUNS'],
    tenants.map((tenant) => [
      tenant.id,
      stateOf(tenant),
      tenant.trust,
      ...QUOTA_KEYS.map((key) => usedOfQuota(tenant, key)),
    ]),
  )
}

export function tenantDetail(tenant: TenantInfo): string {
  const { id, trust, createdAt, props = {}, quotas, policy } = tenant
  return [
    fields({
      Tenant: id,
      State: stateOf(tenant),
      Trust: trust,
      Created: createdAt,
      Props: Object.keys(props).length > 0 ? safeJson(props) : undefined,
    }),
    table(
      ['QUOTA', 'USED', 'LIMIT'],
      QUOTA_KEYS.map((key) => [key, used(tenant, key), limit(quotas[key])]),
    ),
    table(
      ['POLICY', 'VALUE'],
      POLICY_KEYS.map((key) => [key, rule(policy[key])]),
    ),
  ].join('\n\n')
}

/** A plugin's own policy, beside its tenant's if the token may read that. */
export function policyDetail({ name, policy }: PluginStatus, tenant: TenantInfo | undefined): string {
  if (!policy && !tenant) return fields({ Plugin: name, Policy: 'none of its own' })
  const policies: PluginPolicy[] = [
    policy ?? {},
    ...(tenant ? [{ ...tenant.policy, suspended: tenant.suspended }] : []),
  ]
  return table(
    ['POLICY', `PLUGIN ${name}`, ...(tenant ? [`TENANT ${tenant.id}`] : [])],
    (['suspended', ...POLICY_KEYS] as const).map((key) => [key, ...policies.map((each) => rule(each[key]))]),
  )
}

/** A plugin's own rules on one line, without its suspension and without the keys that bind nothing. */
export function policyLine(policy: PluginPolicy): string {
  const binding = POLICY_KEYS.filter((key) => policy[key] !== undefined && rule(policy[key]) !== rule(NO_RULES[key]))
  return binding.map((key) => `${key} ${rule(policy[key])}`).join('; ')
}

function rule(value: Policy[keyof Policy] | undefined): string {
  if (value === undefined || value === null) return '-'
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  if (typeof value === 'string') return value
  if (Array.isArray(value)) return value.join(',') || 'none'
  const ceilings = Object.entries(value).map(([name, most]) => `${name}=${most}`)
  return ceilings.join(',') || '-'
}

function stateOf({ suspended }: TenantInfo): Cell {
  return suspended ? { text: 'suspended', style: 'yellow' } : 'active'
}

/** Rounded up, so that a few stored bytes do not show as 0. */
function used(tenant: TenantInfo, key: keyof Quotas): Extract<Cell, object> {
  const [value, quota] = [tenant.used[key], tenant.quotas[key]]
  const isFull = quota !== null && value > 0 && value >= quota
  return { text: String(Math.ceil(Number((value * 100).toFixed(6))) / 100), style: isFull ? 'yellow' : undefined }
}

function limit(quota: number | null): string {
  return quota === null || quota === UNLIMITED ? 'unlimited' : String(quota)
}
