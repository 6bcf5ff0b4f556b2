// The rules for a tenant's record and a plugin's policy that their schemas cannot state.
import { BulkheadError } from '../../contract/errors.js'
import { RESERVED_EXPORTS } from '../../contract/hooks/hook.js'
import type { Ceilings } from '../../contract/manifest.js'
import { parseNetRule } from '../../contract/net-rule.js'
import type { PluginPolicy } from '../../contract/tenants/policy.js'
import type { TenantRequest } from '../../contract/tenants/tenant.js'
import { isDeeperThan } from '../../util/json/depth.js'

const MAX_PROPS_BYTES = 16 * 1024
const MAX_PROPS_DEPTH = 32

export function checkTenantRequest({ props, policy }: TenantRequest, hostCeilings: Ceilings): void {
  checkPolicy(policy, hostCeilings)
  if (props === undefined) return
  if (isDeeperThan(MAX_PROPS_DEPTH, props) || Buffer.byteLength(JSON.stringify(props)) > MAX_PROPS_BYTES) {
    const limits = `${MAX_PROPS_BYTES} bytes of JSON, ${MAX_PROPS_DEPTH} levels deep`
    throw invalid(`"props" may hold ${limits}. Keep an id there, and the rest in your own database.`)
  }
}

export function checkPolicy(policy: PluginPolicy | null | undefined, hostCeilings: Ceilings): void {
  for (const [key, value] of Object.entries(policy?.ceilings ?? {})) {
    const most = hostCeilings[key as keyof Ceilings]
    if (value <= most) continue
    throw invalid(
      `policy.ceilings.${key} is ${value}, above this host's ceiling of ${most}. Lower it, or raise --ceilings.`,
    )
  }
  const reserved = policy?.requiredHooks?.find((name) => RESERVED_EXPORTS.includes(name))
  if (reserved) throw invalid(`policy.requiredHooks has "${reserved}", which cannot name a hook. Choose another name.`)
  for (const entry of policy?.net ?? []) {
    if (parseNetRule(entry) !== undefined) continue
    const shown = JSON.stringify(entry.slice(0, 80))
    throw invalid(`policy.net has ${shown}. Write host, host:port, *.domain or *, with no scheme or path.`)
  }
}

function invalid(detail: string): BulkheadError {
  return new BulkheadError('INVALID_REQUEST', detail)
}
