import type { Policy } from '../../contract/tenants/policy.js'
import type { TenantInfo, TenantRequest } from '../../contract/tenants/tenant.js'
import type { Trust } from '../../contract/trust.js'
import { CEILING_KEYS } from './policy-words.js'
import { QUOTA_KEYS } from './quota-use.js'

/** The text of each field of the settings form, by the field's name. */
export type Fields = Record<string, string>

export function fieldsOf({ trust, quotas, policy, props = {} }: TenantInfo): Fields {
  return {
    ...Object.fromEntries(QUOTA_KEYS.map((key) => [`quotas.${key}`, String(quotas[key] ?? '')])),
    ...Object.fromEntries(CEILING_KEYS.map((key) => [`ceilings.${key}`, String(policy.ceilings[key] ?? '')])),
    trust,
    netRule: policy.net === null ? 'trust' : 'list',
    net: (policy.net ?? []).join('\n'),
    access: policy.access ?? 'manifest',
    sharedOrigin: String(policy.sharedOrigin),
    packages: policy.packages.join('\n'),
    functions: policy.functions.join('\n'),
    requiredHooks: policy.requiredHooks.join('\n'),
    props: JSON.stringify(props, null, 2),
  }
}

/**
 * The body of a PATCH with only what was edited, so that it keeps the settings that the form has no field for, and
 * what someone else has changed since the form was opened. `current` is the tenant as it is now.
 */
export function patchOf(opened: Fields, edited: Fields, current: TenantInfo): TenantRequest {
  const changed = (name: string): boolean => opened[name] !== edited[name]
  const text = (name: string): string => (edited[name] ?? '').trim()
  const list = (name: string): string[] => text(name).match(/[^\s,]+/g) ?? []
  const numberOrNull = (name: string): number | null => (text(name) === '' ? null : Number(text(name)))

  const policy: Partial<Policy> = {}
  for (const key of CEILING_KEYS.filter((key) => changed(`ceilings.${key}`))) {
    // A PATCH replaces the ceilings whole.
    policy.ceilings ??= { ...current.policy.ceilings }
    const value = numberOrNull(`ceilings.${key}`)
    if (value === null) delete policy.ceilings[key]
    else policy.ceilings[key] = value
  }
  if (changed('netRule') || changed('net')) policy.net = text('netRule') === 'list' ? list('net') : null
  if (changed('access')) policy.access = text('access') === 'token' ? 'token' : null
  if (changed('sharedOrigin')) policy.sharedOrigin = text('sharedOrigin') === 'true'
  if (changed('packages')) policy.packages = list('packages')
  if (changed('functions')) policy.functions = list('functions')
  if (changed('requiredHooks')) policy.requiredHooks = list('requiredHooks')

  const quotas = QUOTA_KEYS.filter((key) => changed(`quotas.${key}`))
  const patch: TenantRequest = {}
  if (quotas.length > 0) patch.quotas = Object.fromEntries(quotas.map((key) => [key, numberOrNull(`quotas.${key}`)]))
  if (Object.keys(policy).length > 0) patch.policy = policy
  if (changed('trust')) patch.trust = text('trust') as Trust
  if (changed('props')) patch.props = parseProps(text('props'))
  return patch
}

function parseProps(text: string): Record<string, unknown> {
  try {
    const props: unknown = JSON.parse(text || '{}')
    if (typeof props === 'object' && props !== null && !Array.isArray(props)) return { ...props }
  } catch {
    // The remedy is the same as for JSON of another kind.
  }
  throw new Error('Props must be a JSON object, such as {"customerId": 42}.')
}
