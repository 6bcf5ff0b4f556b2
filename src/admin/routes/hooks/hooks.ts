import { Type } from '@sinclair/typebox'
import type { Caller } from '../../../auth/caller.js'
import type { Catalog } from '../../../catalog/catalog.js'
import type { Hook } from '../../../catalog/hooks/hooks.js'
import { implementingVersion } from '../../../catalog/hooks/implementers.js'
import { countersOfHooks, talliesOfHook } from '../../../cluster/views.js'
import {
  type HookInfo,
  type HookPlugin,
  HookPluginSchema,
  HookRequestSchema,
  HookRunRequestSchema,
  HookRunSchema,
  HookSchema,
} from '../../../contract/hooks/hook.js'
import { PageOf } from '../../../contract/schema.js'
import { NO_CALLS } from '../../../invoke/hooks/tallies.js'
import { type Admin, type AdminDeps, FunctionName, NoContent, OfTenant, Paging } from '../../deps.js'
import { firstPage } from '../../paging.js'

const params = Type.Object({ hook: FunctionName })

export function hookRoutes(app: Admin, { catalog, checker, cluster, invoker }: AdminDeps): void {
  const describe = async (hooks: Hook[], { tenant, plugins }: Caller): Promise<HookInfo[]> => {
    const sums = await countersOfHooks(
      cluster,
      hooks.map(({ name }) => name),
      { tenant, plugins },
    )
    return hooks.map(({ name, settings, createdAt }) => ({
      name,
      ...settings,
      createdAt,
      counters: sums.get(name) ?? NO_CALLS,
    }))
  }
  const describeOne = async (hook: Hook, caller: Caller): Promise<HookInfo> =>
    (await describe([hook], caller))[0] as HookInfo

  app.get(
    '/hooks',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listHooks',
        summary: 'List hooks',
        querystring: Type.Object(Paging),
        response: { 200: PageOf(HookSchema) },
      },
    },
    async ({ query: { limit, cursor = '' }, caller }) => {
      const { items, next } = firstPage(
        catalog.hooks.list().filter(({ name }) => name > cursor),
        limit,
        ({ name }) => name,
      )
      return { items: await describe(items, caller), next }
    },
  )

  app.get(
    '/hooks/:hook',
    {
      config: { scope: 'read' },
      schema: { operationId: 'getHook', summary: 'Show a hook', params, response: { 200: HookSchema } },
    },
    ({ params, caller }) => describeOne(catalog.hooks.get(params.hook), caller),
  )

  app.put(
    '/hooks/:hook',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'putHook',
        summary: 'Define a hook, or replace its record',
        params,
        body: HookRequestSchema,
        response: { 200: HookSchema, 201: HookSchema },
      },
    },
    async ({ params, body, caller }, reply) => {
      const created = await catalog.hooks.put(params.hook, body, checker, caller.id)
      const hook = catalog.hooks.get(params.hook)
      await cluster.updatePeers()
      return reply.code(created ? 201 : 200).send(await describeOne(hook, caller))
    },
  )

  app.delete(
    '/hooks/:hook',
    {
      config: { scope: 'admin' },
      schema: { operationId: 'deleteHook', summary: 'Delete a hook', params, response: { 204: NoContent } },
    },
    async ({ params, caller }, reply) => {
      await catalog.hooks.delete(params.hook, caller.id)
      await cluster.updatePeers()
      return reply.code(204).send(null)
    },
  )

  app.get(
    '/hooks/:hook/plugins',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listHookPlugins',
        summary: 'List the plugins that implement a hook, and how often each has failed',
        params,
        querystring: Type.Object({ ...OfTenant, ...Paging }),
        response: { 200: PageOf(HookPluginSchema) },
      },
    },
    async ({ params, query: { tenant, limit, cursor }, caller }) => {
      const hook = catalog.hooks.get(params.hook).name
      const found = implementers(hook, caller, catalog, { tenant: caller.tenant ?? tenant, cursor, count: limit + 1 })
      const { items, next } = firstPage(found, limit, ({ plugin }) => plugin)
      const tallies = await talliesOfHook(
        cluster,
        hook,
        items.map(({ plugin }) => plugin),
      )
      return { items: items.map((item) => ({ ...item, ...tallies.get(item.plugin) })), next }
    },
  )

  app.post(
    '/hooks/:hook/run',
    {
      config: { scope: 'invoke' },
      schema: {
        operationId: 'runHook',
        summary: 'Run a hook in each plugin of one tenant that implements it',
        params,
        body: HookRunRequestSchema,
        response: { 200: HookRunSchema },
      },
    },
    ({ params, body, caller }) => invoker.hooks.run(caller, params.hook, body),
  )
}

function implementers(
  hook: string,
  caller: Caller,
  catalog: Catalog,
  { tenant, cursor, count }: { tenant: string | undefined; cursor: string | undefined; count: number },
): HookPlugin[] {
  const found: HookPlugin[] = []
  for (const name of catalog.implementers.of(hook, tenant, cursor)) {
    const plugin = catalog.get(name)
    const version = caller.reaches(name) ? implementingVersion(plugin, hook)?.version : undefined
    if (version === undefined) continue
    const stopped = plugin.record.stopped || plugin.policy.suspended
    found.push({
      plugin: name,
      version,
      tenant: plugin.tenant?.id ?? null,
      stopped,
      counters: NO_CALLS,
      lastError: null,
    })
    if (found.length === count) break
  }
  return found
}
