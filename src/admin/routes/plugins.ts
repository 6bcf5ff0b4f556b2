import { Type } from '@sinclair/typebox'
import type { CatalogPlugin } from '../../catalog/catalog-plugin.js'
import { activityOf } from '../../cluster/views.js'
import { PageOf } from '../../contract/schema.js'
import { type PluginStatus, PluginStatusSchema } from '../../contract/status.js'
import { type Admin, type AdminDeps, NameParams, NoContent, Paging } from '../deps.js'
import { describePlugins } from '../describe.js'
import { firstPage } from '../paging.js'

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
        querystring: Type.Object(Paging),
        response: { 200: PageOf(PluginStatusSchema) },
      },
    },
    async ({ query: { limit, cursor = '' }, caller }) => {
      const names = catalog.names().filter((name) => name > cursor && caller.reaches(name))
      const { items, next } = firstPage(names, limit, (name) => name)
      const plugins = items.map((name) => catalog.get(name))
      return { items: await statusesOf(plugins, deps), next }
    },
  )

  app.get(
    '/plugins/:name',
    {
      config: { scope: 'read' },
      schema: { operationId: 'getPlugin', summary: "Show a plugin's status", ...oneStatus },
    },
    ({ params }) => statusOf(catalog.get(params.name), deps),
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
    async ({ params }, reply) => {
      await catalog.delete(params.name, () => cluster.everywhere('forget', params))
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
    async ({ params: { name } }) => {
      catalog.get(name)
      return { killed: (await cluster.everywhere('kill', { name })).reduce((sum, killed) => sum + killed) }
    },
  )

  app.post(
    '/plugins/:name/stop',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'stopPlugin', summary: 'Drain a plugin and keep it unloaded', ...oneStatus },
    },
    async ({ params }) => {
      const plugin = await catalog.change(params.name, (current) =>
        current.stopped ? undefined : { plugin: { ...current, stopped: true } },
      )
      await cluster.everywhere('unload', params)
      return statusOf(plugin, deps)
    },
  )

  app.post(
    '/plugins/:name/start',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'startPlugin', summary: 'Let a plugin run again, and lift its quarantine', ...oneStatus },
    },
    async ({ params: { name } }) => {
      const plugin = await catalog.change(name, (current) =>
        current.stopped ? { plugin: { ...current, stopped: false } } : undefined,
      )
      await cluster.everywhere('liftQuarantine', { name })
      return statusOf(plugin, deps)
    },
  )
}

export async function statusOf(plugin: CatalogPlugin, deps: AdminDeps): Promise<PluginStatus> {
  const [status] = await statusesOf([plugin], deps)
  return status as PluginStatus
}

async function statusesOf(plugins: CatalogPlugin[], { cluster, store }: AdminDeps): Promise<PluginStatus[]> {
  const names = plugins.map(({ record }) => record.name)
  return describePlugins(plugins, await activityOf(cluster, names), store.events)
}
