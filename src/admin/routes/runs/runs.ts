import { Type } from '@sinclair/typebox'
import { RUN_STATES, RunRequestSchema, RunSchema } from '../../../contract/runs/run.js'
import { PageOf } from '../../../contract/schema.js'
import {
  type Admin,
  type AdminDeps,
  NameParams,
  NoContent,
  OfTenant,
  OneOrSeveral,
  Paging,
  PluginName,
} from '../../deps.js'

const params = Type.Object({ id: Type.String({ pattern: '^[\\w-]{1,64}$' }) })
const RunsQuery = Type.Object({
  plugin: Type.Optional(PluginName),
  ...OfTenant,
  state: Type.Optional(OneOrSeveral(RUN_STATES, 'One state, or several with commas between them')),
  ...Paging,
})

export function runRoutes(app: Admin, { runs, cluster }: AdminDeps): void {
  app.post(
    '/plugins/:name/runs',
    {
      config: { scope: 'invoke' },
      schema: {
        operationId: 'queueRun',
        summary: 'Queue a background run of an exported function',
        params: NameParams,
        body: RunRequestSchema,
        response: { 200: RunSchema, 202: RunSchema },
      },
    },
    async ({ params, body, caller }, reply) => {
      const { run, created } = await runs.queue(caller, params.name, body)
      return reply.code(created ? 202 : 200).send(run)
    },
  )

  app.get(
    '/runs',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listRuns',
        summary: 'List runs, newest first',
        querystring: RunsQuery,
        response: { 200: PageOf(RunSchema) },
      },
    },
    ({ query: { plugin, tenant, state, limit, cursor }, caller }) => {
      const states = RUN_STATES.filter((known) => state?.split(',').includes(known) ?? true)
      return runs.list(caller, { plugin, tenant, states }, limit, cursor)
    },
  )

  app.get(
    '/runs/:id',
    {
      config: { scope: 'read' },
      schema: { operationId: 'getRun', summary: 'Show a run with its attempts', params, response: { 200: RunSchema } },
    },
    ({ params, caller }) => runs.get(caller, params.id),
  )

  app.post(
    '/runs/:id/cancel',
    {
      config: { scope: 'invoke' },
      schema: {
        operationId: 'cancelRun',
        summary: 'Cancel a run, and kill its attempt',
        params,
        response: { 200: RunSchema },
      },
    },
    // A node that does not answer learns of it when it next renews its lease.
    ({ params: { id }, caller }) =>
      runs.cancel(caller, id, () => cluster.read('killRun', () => ({ id, actor: caller.id }))),
  )

  app.post(
    '/runs/:id/retry',
    {
      config: { scope: 'invoke' },
      schema: {
        operationId: 'retryRun',
        summary: 'Queue a run again that has failed, was cancelled or was skipped',
        params,
        response: { 202: RunSchema },
      },
    },
    async ({ params, caller }, reply) => reply.code(202).send(await runs.retry(caller, params.id)),
  )

  app.delete(
    '/runs/:id',
    {
      config: { scope: 'deploy' },
      schema: { operationId: 'deleteRun', summary: 'Delete a finished run', params, response: { 204: NoContent } },
    },
    async ({ params, caller }, reply) => {
      await runs.remove(caller, params.id)
      return reply.code(204).send(null)
    },
  )
}
