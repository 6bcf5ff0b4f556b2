import { Type } from '@sinclair/typebox'
import { BulkheadError } from '../../../contract/errors.js'
import { USAGE_STEPS, UsageSchema, type UsageStep } from '../../../contract/history/usage.js'
import { EVAL_PLUGIN, PLUGIN_NAME } from '../../../contract/names.js'
import { tenantIdIn } from '../../../contract/tenants/tenant-id.js'
import { subjectOf } from '../../../store/history/usage-subjects.js'
import { type Admin, type AdminDeps, OfTenant } from '../../deps.js'
import { PastTime, readPastTime } from '../../past-time.js'

/** More than the hours that are kept, so that one page has them all. */
const MAX_STEPS = 10_000

const UsageQuery = Type.Object({
  plugin: Type.Optional(Type.String({ pattern: `${PLUGIN_NAME.source}|^${EVAL_PLUGIN}$` })),
  ...OfTenant,
  from: PastTime('The step that this falls in is the first'),
  to: PastTime('A step that begins then or later is left out'),
  step: Type.Unsafe<UsageStep>(Type.String({ enum: [...USAGE_STEPS], default: 'hour' })),
  limit: Type.Integer({ minimum: 1, maximum: MAX_STEPS, default: MAX_STEPS }),
  cursor: Type.Optional(Type.String({ pattern: '^\\d{1,15}$' })),
})

export function usageRoutes(app: Admin, { catalog, store }: AdminDeps): void {
  app.get(
    '/usage',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listUsage',
        summary: 'List what a plugin, a tenant or all that the token reaches has used',
        querystring: UsageQuery,
        response: { 200: UsageSchema },
      },
    },
    async ({ query, caller }) => {
      const { plugin, step, limit, cursor } = query
      const from = readPastTime('from', query.from) ?? 0
      const to = readPastTime('to', query.to) ?? Number.MAX_SAFE_INTEGER
      if (from > to) throw new BulkheadError('INVALID_REQUEST', '"from" in the query is later than "to". Swap them.')
      const tenant = caller.tenant ?? query.tenant
      const isOfTenant = (name: string | undefined): boolean =>
        tenant === undefined || name === undefined || name === EVAL_PLUGIN || tenantIdIn(name) === tenant
      const plugins = plugin === undefined && caller.plugins ? [...new Set(caller.plugins)] : [plugin]
      const subjects = plugins.filter(isOfTenant).map((name) => subjectOf(name, tenant))
      // A deleted tenant's usage stays for its last bill, and a new tenant of the same id inherits none of it.
      const current =
        caller.tenant === undefined ? catalog.tenants.find(tenant ?? '') : catalog.tenants.get(caller.tenant)
      const owner = tenant === undefined ? undefined : (current?.createdAt ?? 'any')
      return store.usage.read({ subjects, owner, step, from: Math.max(from, Number(cursor ?? 0)), to, limit })
    },
  )
}
