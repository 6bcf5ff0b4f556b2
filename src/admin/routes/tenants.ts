import { Type } from '@sinclair/typebox'
import type { Caller } from '../../auth/caller.js'
import { checkTenantRequest } from '../../catalog/tenants/check-settings.js'
import { deleteTenant } from '../../catalog/tenants/delete-tenant.js'
import { patchTenant, putTenant } from '../../catalog/tenants/tenant-changes.js'
import { loadOfTenants } from '../../cluster/views.js'
import { BulkheadError } from '../../contract/errors.js'
import { PageOf } from '../../contract/schema.js'
import { TenantId, type TenantInfo, TenantRequestSchema, TenantSchema } from '../../contract/tenants/tenant.js'
import type { TenantRecord } from '../../store/records.js'
import type { ApplyTenantChange } from '../../store/tenants/tenants.js'
import { inMb } from '../../store/tenants/usage.js'
import { type Admin, type AdminDeps, NoContent, Paging } from '../deps.js'
import { firstPage } from '../paging.js'

const params = Type.Object({ tenant: TenantId })
const PutQuery = Type.Object({
  adopt: Type.Boolean({ default: false, description: 'Give a new tenant the plugins whose names start with ID--' }),
  replace: Type.Boolean({ default: true, description: 'With false, a tenant that exists is 409 and stays as it is' }),
})

export function tenantRoutes(app: Admin, deps: AdminDeps): void {
  const { catalog, cluster, tokens, ceilings } = deps
  const describeOne = async (id: string, caller: Caller): Promise<TenantInfo> =>
    (await describeTenants([catalog.tenants.get(id)], caller, deps))[0] as TenantInfo

  app.get(
    '/tenants',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listTenants',
        summary: 'List tenants, with their use of each quota',
        querystring: Type.Object(Paging),
        response: { 200: PageOf(TenantSchema) },
      },
    },
    async ({ query: { limit, cursor: after = '' }, caller }) => {
      const own = caller.tenant
      const ids =
        own === undefined ? catalog.tenants.ids({ after, limit: limit + 1 }) : [own].filter((id) => id > after)
      const { items, next } = firstPage(ids, limit, (id) => id)
      const records = items.flatMap((id) => catalog.tenants.find(id) ?? [])
      return { items: await describeTenants(records, caller, deps), next }
    },
  )

  app.get(
    '/tenants/:tenant',
    {
      config: { scope: 'read' },
      schema: { operationId: 'getTenant', summary: 'Show a tenant', params, response: { 200: TenantSchema } },
    },
    ({ params, caller }) => describeOne(params.tenant, caller),
  )

  app.put(
    '/tenants/:tenant',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'putTenant',
        summary: 'Create a tenant, or replace its record',
        params,
        querystring: PutQuery,
        body: TenantRequestSchema,
        response: { 200: TenantSchema, 201: TenantSchema },
      },
    },
    async ({ params: { tenant: id }, query, body, caller }, reply) => {
      checkTenantRequest(body, ceilings)
      let created = false
      const apply: ApplyTenantChange = (current) => {
        created = current === undefined
        if (!created && !query.replace) {
          throw new BulkheadError('CONFLICT', `The tenant "${id}" exists already. Change it, or choose another id.`)
        }
        return putTenant(id, current, body)
      }
      await catalog.changeTenant(id, apply, caller.id, query.adopt)
      await cluster.updatePeers()
      return reply.code(created ? 201 : 200).send(await describeOne(id, caller))
    },
  )

  app.patch(
    '/tenants/:tenant',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'patchTenant',
        summary: 'Change the given keys of a tenant',
        params,
        body: TenantRequestSchema,
        response: { 200: TenantSchema },
      },
    },
    async ({ params: { tenant: id }, body, caller }) => {
      checkTenantRequest(body, ceilings)
      await catalog.changeTenant(id, (current) => patchTenant(id, current, body), caller.id)
      await cluster.updatePeers()
      return describeOne(id, caller)
    },
  )

  app.delete(
    '/tenants/:tenant',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'deleteTenant',
        summary: 'Remove a tenant with its plugins, tokens, runs, events and webhooks',
        params,
        response: { 204: NoContent },
      },
    },
    async ({ params, caller }, reply) => {
      await deleteTenant(catalog, params.tenant, (name) => cluster.everywhere('forget', { name }), caller.id)
      await Promise.all([tokens.sync(), cluster.updatePeers()])
      return reply.code(204).send(null)
    },
  )
}

async function describeTenants(records: TenantRecord[], caller: Caller, deps: AdminDeps): Promise<TenantInfo[]> {
  const ids = records.map(({ id }) => id)
  const [usage, loads] = await Promise.all([deps.store.tenants.usage(ids), loadOfTenants(deps.cluster, ids)])
  return records.map(({ id, createdAt, props, trust, suspended, quotas, policy }) => {
    const { plugins = 0, runs = 0, bytes = 0 } = usage.get(id) ?? {}
    const { processes = 0, requestsPerSecond = 0 } = loads.get(id) ?? {}
    const used = { plugins, processes, requestsPerSecond, storageMb: inMb(bytes), runs }
    return { id, createdAt, ...(caller.isOperator && { props }), trust, suspended, quotas, used, policy }
  })
}
