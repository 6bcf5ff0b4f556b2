import { Type } from '@sinclair/typebox'
import { deleteAlias, putAlias, rollBack } from '../../catalog/releases.js'
import { AliasRequestSchema } from '../../contract/requests.js'
import { PluginStatusSchema } from '../../contract/status.js'
import { withRequiredHooks } from '../../deploy/policy/required-hooks.js'
import { type Admin, type AdminDeps, NameParams, NoContent, PluginName } from '../deps.js'
import { statusOf } from './plugins.js'

const AliasParams = Type.Object({ name: PluginName, alias: Type.String() })

export function aliasRoutes(app: Admin, deps: AdminDeps): void {
  const { catalog } = deps

  app.put(
    '/plugins/:name/aliases/:alias',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'putAlias',
        summary: 'Point an alias at a version, with or without a canary',
        params: AliasParams,
        body: AliasRequestSchema,
        response: { 200: PluginStatusSchema },
      },
    },
    async ({ params: { name, alias }, body, caller }) => {
      const move = withRequiredHooks((current) => putAlias(current, alias, body))
      return statusOf(await catalog.change(name, move, caller.id), caller, deps)
    },
  )

  app.delete(
    '/plugins/:name/aliases/:alias',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'deleteAlias',
        summary: 'Delete an alias',
        params: AliasParams,
        response: { 204: NoContent },
      },
    },
    async ({ params: { name, alias }, caller }, reply) => {
      await catalog.change(name, (current) => deleteAlias(current, alias), caller.id)
      return reply.code(204).send(null)
    },
  )

  app.post(
    '/plugins/:name/rollback',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'rollBack',
        summary: 'Point live at what it named before',
        params: NameParams,
        response: { 200: PluginStatusSchema },
      },
    },
    async ({ params, caller }) =>
      statusOf(await catalog.change(params.name, withRequiredHooks(rollBack), caller.id), caller, deps),
  )
}
