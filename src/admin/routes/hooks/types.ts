import { readFile } from 'node:fs/promises'
import { Type } from '@sinclair/typebox'
import type { Caller } from '../../../auth/caller.js'
import type { Catalog } from '../../../catalog/catalog.js'
import { declarationsOf } from '../../../schemas/typescript/declarations.js'
import { type Admin, type AdminDeps, OfTenant, PluginName } from '../../deps.js'

const GLOBAL_TYPES = new URL('../../../contract/plugin-api/global.d.ts', import.meta.url)

interface Filter {
  tenant?: string
  plugin?: string
}

export function typeRoutes(app: Admin, { catalog }: AdminDeps): void {
  app.get(
    '/types.d.ts',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'getTypes',
        summary: 'TypeScript for the hooks, and for the host functions that the plugins of this token may call',
        querystring: Type.Object({ ...OfTenant, plugin: Type.Optional(PluginName) }),
        media: { 'text/plain': Type.String() },
      },
    },
    async ({ query, caller }, reply) => {
      const granted = grantedFunctions(caller, query, catalog)
      const functions = catalog.functions.list().filter(({ name }) => granted?.has(name) ?? true)
      const text = declarationsOf(catalog.hooks.list(), functions, await readFile(GLOBAL_TYPES, 'utf8'))
      return reply.type('text/plain; charset=utf-8').send(text)
    },
  )
}

/** What any of the plugins in question may call, also one that has yet to be uploaded. Undefined stands for all. */
function grantedFunctions(
  caller: Caller,
  { tenant = caller.tenant, plugin }: Filter,
  catalog: Catalog,
): Set<string> | undefined {
  if (tenant !== undefined) caller.requireReachInto(tenant)
  const named = plugin === undefined ? caller.plugins : [plugin]
  if (named === undefined && tenant === undefined) return undefined
  const ofTenant = tenant === undefined ? [] : catalog.tenants.get(tenant).policy.functions
  const ofPlugins = (named ?? catalog.names(tenant)).flatMap(
    (name) => (catalog.find(name) ?? catalog.tenants.ownerOf(name))?.policy.functions ?? [],
  )
  return new Set([...ofTenant, ...ofPlugins])
}
