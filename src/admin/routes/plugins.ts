import { Type } from '@sinclair/typebox'
import type { Caller } from '../../auth/caller.js'
import { changeEvent } from '../../catalog/audit.js'
import type { CatalogPlugin } from '../../catalog/catalog-plugin.js'
import type { Change, RecordDraft } from '../../catalog/change.js'
import { setStopped } from '../../catalog/releases.js'
import { activityOf, healthOf } from '../../cluster/views.js'
import { HEALTH_STATES } from '../../contract/history/health.js'
import { PageOf } from '../../contract/schema.js'
import { type PluginStatus, PluginStatusSchema } from '../../contract/status.js'
import { type Admin, type AdminDeps, NameParams, NoContent, OfTenant, OneOrSeveral, Paging } from '../deps.js'
import { describePlugins } from '../describe.js'
import { firstPage } from '../paging.js'
import { statusFor } from '../tenant-view.js'

export function pluginRoutes(app: Admin, deps: AdminDeps): void {
  const { catalog, cluster } = deps
  const oneStatus = { params: NameParams, response: { 200: PluginStatusSchema } }

  app.get(
    '/plugins',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listPlugins',
        summary: 'List plugins',
        querystring: Type.Object({
          ...OfTenant,
          health: Type.Optional(OneOrSeveral(HEALTH_STATES, 'One state, or several with commas between them')),
          ...Paging,
        }),
        response: { 200: PageOf(PluginStatusSchema) },
      },
    },
    async ({ query: { tenant, health, limit, cursor: after = '' }, caller }) => {
      const isListed = (name: string): boolean => {
        const plugin = catalog.find(name)
        return plugin !== undefined && name > after && (tenant === undefined || plugin.tenant?.id === tenant)
      }
      const scope = { tenant: caller.tenant ?? tenant, plugins: caller.plugins }
      const healths = health === undefined ? undefined : await healthOf(cluster, scope)
      const states = health?.split(',')
      const page = { after, limit: states ? catalog.size : limit + 1 }
      const names = (caller.plugins?.filter(isListed).sort() ?? catalog.names(scope.tenant, page)).filter(
        (name) => states?.includes(healths?.get(name)?.state ?? 'unknown') ?? true,
      )
      const { items, next } = firstPage(names, limit, (name) => name)
      const plugins = items.map((name) => catalog.get(name))
      return { items: await statusesOf(plugins, caller, deps), next }
    },
  )

  app.get(
    '/plugins/:name',
    {
      config: { scope: 'read' },
      schema: { operationId: 'getPlugin', summary: "Show a plugin's status", ...oneStatus },
    },
    ({ params, caller }) => statusOf(catalog.get(params.name), caller, deps),
  )

  app.delete(
    '/plugins/:name',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'deletePlugin',
        summary: 'Stop a plugin and remove all that it owns',
        params: NameParams,
        response: { 204: NoContent },
      },
    },
    async ({ params, caller }, reply) => {
      await catalog.delete(params.name, () => cluster.everywhere('forget', params), caller.id)
      return reply.code(204).send(null)
    },
  )

  app.post(
    '/plugins/:name/kill',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'killPlugin',
        summary: "Kill a plugin's processes now",
        params: NameParams,
        response: { 200: Type.Object({ killed: Type.Integer() }) },
      },
    },
    async ({ params: { name }, caller }) => {
      catalog.get(name)
      const counts = await cluster.everywhere('kill', { name, actor: caller.id })
      return { killed: counts.reduce((sum, killed) => sum + killed) }
    },
  )

  app.post(
    '/plugins/:name/stop',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'stopPlugin', summary: 'Drain a plugin and keep it unloaded', ...oneStatus },
    },
    async ({ params, caller }) => {
      const plugin = await catalog.change(params.name, (current) => setStopped(current, true), caller.id)
      await cluster.everywhere('unload', params)
      return statusOf(plugin, caller, deps)
    },
  )

  app.post(
    '/plugins/:name/start',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'startPlugin', summary: 'Let a plugin run again, and lift its quarantine', ...oneStatus },
    },
    async ({ params: { name }, caller }) => {
      const quarantined = (await activityOf(cluster, [name])).get(name)?.quarantined ?? []
      const lifted = (plugin: RecordDraft): Change | undefined =>
        quarantined.length > 0 ? { plugin, events: [changeEvent(name, 'start', 'Lifted the quarantine')] } : undefined
      const plugin = await catalog.change(name, (current) => setStopped(current, false) ?? lifted(current), caller.id)
      await cluster.everywhere('liftQuarantine', { name })
      return statusOf(plugin, caller, deps)
    },
  )
}

export async function statusOf(plugin: CatalogPlugin, caller: Caller, deps: AdminDeps): Promise<PluginStatus> {
  const [status] = await statusesOf([plugin], caller, deps)
  return status as PluginStatus
}

async function statusesOf(
  plugins: CatalogPlugin[],
  caller: Caller,
  { cluster, store }: AdminDeps,
): Promise<PluginStatus[]> {
  const names = plugins.map(({ record }) => record.name)
  const statuses = await describePlugins(plugins, await activityOf(cluster, names), store)
  return statuses.map((status) => statusFor(caller, status))
}
