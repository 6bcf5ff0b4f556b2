import { Type } from '@sinclair/typebox'
import type { Caller } from '../../auth/caller.js'
import type { SettingsPatch } from '../../catalog/settings.js'
import { checkPolicy } from '../../catalog/tenants/check-settings.js'
import { ENV_KEY } from '../../contract/names.js'
import { type PluginPatch, PluginPatchSchema, SecretRequestSchema } from '../../contract/requests.js'
import { PluginStatusSchema } from '../../contract/status.js'
import { type Admin, type AdminDeps, NameParams, NoContent, PluginName } from '../deps.js'
import { statusOf } from './plugins.js'

const SecretParams = Type.Object({ name: PluginName, key: Type.String({ pattern: ENV_KEY.source }) })

export function settingsRoutes(app: Admin, deps: AdminDeps): void {
  const { catalog, cluster, ceilings } = deps
  const patchOf = (body: PluginPatch, caller: Caller): SettingsPatch => {
    checkPolicy(body.policy, ceilings)
    return { ...body, mayChangeTrust: caller.has('admin') }
  }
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
      const { plugin, created } = await catalog.put(params.name, patchOf(body, caller), caller.id)
      if (body.policy !== undefined) await cluster.updatePeers()
      return reply.code(created ? 201 : 200).send(await statusOf(plugin, caller, deps))
    },
  )

  app.patch(
    '/plugins/:name',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'patchPlugin',
        summary: "Change a plugin's trust level, policy, config or exception tracing",
        params: NameParams,
        body: PluginPatchSchema,
        response: { 200: PluginStatusSchema },
      },
    },
    async ({ params, body, caller }) => {
      const plugin = await catalog.configure(params.name, patchOf(body, caller), caller.id)
      if (body.policy !== undefined) await cluster.updatePeers()
      return statusOf(plugin, caller, deps)
    },
  )

  app.put(
    '/plugins/:name/secrets/:key',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'putSecret', summary: 'Set a secret', body: SecretRequestSchema, ...oneSecret },
    },
    async ({ params: { name, key }, body, caller }, reply) => {
      await catalog.configure(name, { secrets: { [key]: body.value } }, caller.id)
      return reply.code(204).send(null)
    },
  )

  app.delete(
    '/plugins/:name/secrets/:key',
    { config: { scope: 'deploy' }, schema: { operationId: 'deleteSecret', summary: 'Remove a secret', ...oneSecret } },
    async ({ params: { name, key }, caller }, reply) => {
      await catalog.configure(name, { secrets: { [key]: null } }, caller.id)
      return reply.code(204).send(null)
    },
  )
}
