import { Type } from '@sinclair/typebox'
import { ENV_KEY } from '../../contract/names.js'
import { PluginPatchSchema, SecretRequestSchema } from '../../contract/requests.js'
import { PluginStatusSchema } from '../../contract/status.js'
import { type Admin, type AdminDeps, NameParams, NoContent, PluginName } from '../deps.js'
import { statusOf } from './plugins.js'

const SecretParams = Type.Object({ name: PluginName, key: Type.String({ pattern: ENV_KEY.source }) })

export function settingsRoutes(app: Admin, deps: AdminDeps): void {
  const { catalog } = deps
  const oneSecret = { params: SecretParams, response: { 204: NoContent } }

  app.put(
    '/plugins/:name',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'putPlugin',
        summary: 'Create a plugin with no version, or change one',
        params: NameParams,
        body: PluginPatchSchema,
        response: { 200: PluginStatusSchema, 201: PluginStatusSchema },
      },
    },
    async ({ params, body, caller }, reply) => {
      const { plugin, created } = await catalog.put(params.name, { ...body, mayChangeTrust: caller.has('admin') })
      return reply.code(created ? 201 : 200).send(await statusOf(plugin, deps))
    },
  )

  app.patch(
    '/plugins/:name',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'patchPlugin',
        summary: "Change a plugin's trust level, config or exception tracing",
        params: NameParams,
        body: PluginPatchSchema,
        response: { 200: PluginStatusSchema },
      },
    },
    async ({ params, body, caller }) =>
      statusOf(await catalog.configure(params.name, { ...body, mayChangeTrust: caller.has('admin') }), deps),
  )

  app.put(
    '/plugins/:name/secrets/:key',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'putSecret', summary: 'Set a secret', body: SecretRequestSchema, ...oneSecret },
    },
    async ({ params: { name, key }, body }, reply) => {
      await catalog.configure(name, { secrets: { [key]: body.value } })
      return reply.code(204).send(null)
    },
  )

  app.delete(
    '/plugins/:name/secrets/:key',
    { config: { scope: 'deploy' }, schema: { operationId: 'deleteSecret', summary: 'Remove a secret', ...oneSecret } },
    async ({ params: { name, key } }, reply) => {
      await catalog.configure(name, { secrets: { [key]: null } })
      return reply.code(204).send(null)
    },
  )
}
