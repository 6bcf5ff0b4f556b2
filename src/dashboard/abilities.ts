import type { PluginStatus } from '../contract/status.js'
import { namePrefixOf, tenantIdIn } from '../contract/tenants/tenant-id.js'
import type { Scope, Whoami } from '../contract/tokens.js'

/**
 * What the dashboard offers to one token. Pages ask here and never look at scopes themselves.
 * The host enforces the same rules; these only keep a page from offering what it would refuse.
 */
export interface Abilities {
  /** Every page needs this. */
  read: boolean
  /** The host's version, uptime, nodes, sandbox and API reference. */
  seeHost: boolean
  listTenants: boolean
  /** Create, edit, suspend and delete tenants, handle their tokens, and suspend a plugin. */
  manageTenants: boolean
  /** Upload, roll back, stop and kill. */
  deploy: boolean
  readTenant(id: string): boolean
  start(plugin: PluginStatus): boolean
  tryRequest(plugin: PluginStatus): boolean
  runHook: boolean
  /** Queue, cancel and retry background runs. */
  queueRuns: boolean
  seeWebhooks: boolean
  /** Why a plugin of this name is out of the token's reach, if it is. */
  whyOutOfReach(name: string): string | undefined
  /** Whether it can make a token that expires at this time. Infinity stands for never. */
  makeTokenUntil(time: number): boolean
}

export function abilitiesOf({ scopes, plugins, tenant, operator, suspended, expiresAt }: Whoami): Abilities {
  const has = (scope: Scope): boolean => scopes.includes(scope) || scopes.includes('admin')
  const listTenants = has('read') && tenant === null && plugins === null
  const deploy = has('deploy') && !suspended
  return {
    read: has('read'),
    seeHost: tenant === null,
    listTenants,
    manageTenants: operator,
    deploy,
    readTenant: (id) => listTenants || (has('read') && id === tenant),
    start: (plugin) => deploy && !plugin.suspended,
    tryRequest: (plugin) => has('invoke') && !suspended && !plugin.suspended,
    runHook: has('invoke') && !suspended,
    queueRuns: has('invoke') && !suspended,
    seeWebhooks: operator,
    whyOutOfReach(name) {
      if (tenant !== null && tenantIdIn(name) !== tenant) {
        return `The names of your plugins start with "${namePrefixOf(tenant)}". Write a name without "--" to have that added.`
      }
      if (plugins === null || plugins.includes(name)) return undefined
      return `This token is limited to ${plugins.join(', ')}. Use one of those names, or another token.`
    },
    makeTokenUntil: (time) => operator && (expiresAt === null || time <= Date.parse(expiresAt)),
  }
}
