import { Type } from '@sinclair/typebox'
import type { Caller } from '../../auth/caller.js'
import { KvEditor } from '../../capabilities/kv/kv-editor.js'
import { changeEvent } from '../../catalog/audit.js'
import type { CatalogPlugin } from '../../catalog/catalog-plugin.js'
import { KvEntrySchema, KvRequestSchema } from '../../contract/kv.js'
import { PageOf } from '../../contract/schema.js'
import { type Admin, type AdminDeps, NameParams, NoContent, Paging, PluginName } from '../deps.js'

const JSON_TYPE = 'application/json; charset=utf-8'

const oneKey = {
  params: Type.Object({ name: PluginName, key: Type.String({ description: 'Percent-encoded, its slashes too' }) }),
  querystring: Type.Object({
    key: Type.Optional(Type.String({ description: 'Stands for the key in the path, for one that no path can hold' })),
  }),
}

/** Reading needs `deploy` too: whoever has that can read the data anyway, and a token for monitoring should not. */
export function kvRoutes(app: Admin, { catalog, store, ceilings }: AdminDeps): void {
  const editor = new KvEditor(store.kv, ceilings)
  const audit = ({ record, tenant }: CatalogPlugin, verb: string, key: string, caller: Caller): Promise<void> => {
    const event = changeEvent(record.name, 'kv', `${verb} the kv key ${JSON.stringify(key)}`)
    return store.events.record({ ...event, target: key, actor: caller.id, ...(tenant && { tenant: tenant.id }) })
      .written
  }

  app.get(
    '/plugins/:name/kv',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'listKv',
        summary: "List a plugin's kv entries, with their values",
        params: NameParams,
        querystring: Type.Object({
          prefix: Type.Optional(Type.String()),
          limit: Paging.limit,
          cursor: Type.Optional(Type.String({ maxLength: 1024 })),
        }),
        response: { 200: PageOf(KvEntrySchema) },
      },
    },
    async ({ params, query: { prefix, limit, cursor } }, reply) => {
      const page = await editor.list(catalog.get(params.name), { prefix, limit, cursor })
      return reply.type(JSON_TYPE).send(page as never)
    },
  )

  app.get(
    '/plugins/:name/kv/:key',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'getKv', summary: 'Show one kv entry', ...oneKey, response: { 200: KvEntrySchema } },
    },
    async ({ params, query: { key = params.key } }, reply) => {
      const entry = await editor.get(catalog.get(params.name), key)
      return reply.type(JSON_TYPE).send(entry as never)
    },
  )

  app.put(
    '/plugins/:name/kv/:key',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'putKv',
        summary: 'Set a kv entry',
        ...oneKey,
        body: KvRequestSchema,
        response: { 204: NoContent },
      },
    },
    async ({ params, query: { key = params.key }, body, caller }, reply) => {
      const plugin = catalog.get(params.name)
      await editor.put(plugin, key, body.value, body.ttlMs)
      await audit(plugin, 'Set', key, caller)
      return reply.code(204).send(null)
    },
  )

  app.delete(
    '/plugins/:name/kv/:key',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'deleteKv', summary: 'Remove a kv entry', ...oneKey, response: { 204: NoContent } },
    },
    async ({ params, query: { key = params.key }, caller }, reply) => {
      const plugin = catalog.get(params.name)
      if (await editor.delete(plugin, key)) await audit(plugin, 'Removed', key, caller)
      return reply.code(204).send(null)
    },
  )
}
