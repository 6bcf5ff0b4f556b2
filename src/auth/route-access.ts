// Who may use each route of the admin API, besides needing the route's scope. A route that is not listed here is for
// operator tokens alone, so one that is added later is closed to tenants until someone decides otherwise.
import type { Scope } from '../contract/tokens.js'
import type { Caller } from './caller.js'

/**
 * - `plugin`: a token that reaches the plugin in the path.
 * - `tenant`: a token that reaches every plugin, or is the tenant's own.
 * - `filtered`: any token. The route shows or touches only what the `Caller` reaches, and is tested for that.
 */
type Audience = 'plugin' | 'tenant' | 'filtered'

const AUDIENCES: Record<string, Audience> = {
  'GET /metrics': 'filtered',
  'GET /v1/host': 'filtered',
  'GET /v1/whoami': 'filtered',
  'GET /v1/plugins': 'filtered',
  'GET /v1/plugins/:name': 'plugin',
  'PUT /v1/plugins/:name': 'plugin',
  'PATCH /v1/plugins/:name': 'plugin',
  'DELETE /v1/plugins/:name': 'plugin',
  'POST /v1/plugins/:name/kill': 'plugin',
  'POST /v1/plugins/:name/stop': 'plugin',
  'POST /v1/plugins/:name/start': 'plugin',
  'POST /v1/plugins/:name/rollback': 'plugin',
  'GET /v1/plugins/:name/logs': 'plugin',
  'GET /v1/plugins/:name/errors': 'plugin',
  'GET /v1/plugins/:name/kv': 'plugin',
  'GET /v1/plugins/:name/kv/:key': 'plugin',
  'PUT /v1/plugins/:name/kv/:key': 'plugin',
  'DELETE /v1/plugins/:name/kv/:key': 'plugin',
  'GET /v1/plugins/:name/versions': 'plugin',
  'POST /v1/plugins/:name/versions': 'plugin',
  'GET /v1/plugins/:name/versions/:version': 'plugin',
  'DELETE /v1/plugins/:name/versions/:version': 'plugin',
  'GET /v1/plugins/:name/versions/:version/bundle': 'plugin',
  'PUT /v1/plugins/:name/aliases/:alias': 'plugin',
  'DELETE /v1/plugins/:name/aliases/:alias': 'plugin',
  'PUT /v1/plugins/:name/secrets/:key': 'plugin',
  'DELETE /v1/plugins/:name/secrets/:key': 'plugin',
  'POST /v1/plugins/:name/call/:export': 'plugin',
  'POST /v1/plugins/:name/try': 'plugin',
  'POST /v1/plugins/:name/objects': 'plugin',
  'POST /v1/plugins/:name/runs': 'plugin',
  'GET /v1/runs': 'filtered',
  'GET /v1/runs/:id': 'filtered',
  'DELETE /v1/runs/:id': 'filtered',
  'POST /v1/runs/:id/cancel': 'filtered',
  'POST /v1/runs/:id/retry': 'filtered',
  'POST /v1/objects/:id/call/:method': 'filtered',
  'POST /v1/objects/:id/renew': 'filtered',
  'DELETE /v1/objects/:id': 'filtered',
  'POST /v1/eval': 'filtered',
  'GET /v1/hooks': 'filtered',
  'GET /v1/hooks/:hook': 'filtered',
  'GET /v1/hooks/:hook/plugins': 'filtered',
  'POST /v1/hooks/:hook/run': 'filtered',
  'GET /v1/types.d.ts': 'filtered',
  'GET /v1/events': 'filtered',
  'GET /v1/events/:id': 'filtered',
  'GET /v1/requests/:id': 'filtered',
  'GET /v1/usage': 'filtered',
  'GET /v1/tokens': 'filtered',
  'POST /v1/tokens': 'filtered',
  'DELETE /v1/tokens/:id': 'filtered',
  'GET /v1/tenants': 'tenant',
  'GET /v1/tenants/:tenant': 'tenant',
}

/** The keys of a body that only an operator token may give. */
const OPERATOR_KEYS: Record<string, string[]> = {
  'PUT /v1/plugins/:name': ['policy'],
  'PATCH /v1/plugins/:name': ['policy'],
  'POST /v1/tokens': ['tenant'],
  'POST /v1/eval': ['tenant'],
}

/** `route` is as in `GET /v1/plugins/:name`. */
export function isForOperators(route: string): boolean {
  return AUDIENCES[route] === undefined
}

/** What a path names. A plugin's is without its `@REF`. */
export interface PathNames {
  plugin: string | undefined
  tenant: string | undefined
}

export function checkPath(
  caller: Caller,
  route: string,
  scope: Scope | undefined,
  { plugin, tenant }: PathNames,
): void {
  const audience = AUDIENCES[route]
  if (scope !== undefined) caller.require(scope, audience === 'plugin' ? (plugin ?? '') : undefined)
  if (audience === 'tenant') caller.requireTenant(tenant)
  if (audience === undefined) caller.requireOperator('This route')
}

/** Takes the body before it is validated, so that what may not be given at all is refused as such. */
export function checkBody(caller: Caller, route: string, body: unknown): void {
  if (typeof body !== 'object' || body === null) return
  if ('context' in body && body.context !== null) caller.requireMayGiveContext()
  for (const key of OPERATOR_KEYS[route] ?? []) {
    const value = (body as Record<string, unknown>)[key]
    // A null `tenant` names none, where a null `policy` removes one.
    if (value !== undefined && !(key === 'tenant' && value === null)) caller.requireOperator(`Giving "${key}"`)
  }
}

/** For the filters of any list. */
export function checkQuery(caller: Caller, { plugin, tenant }: { plugin?: unknown; tenant?: unknown }): void {
  if (typeof plugin === 'string') caller.requireEventsOf(plugin)
  if (typeof tenant === 'string') caller.requireNoOtherTenant(tenant)
}
