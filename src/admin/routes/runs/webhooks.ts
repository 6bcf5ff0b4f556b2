import { Type } from '@sinclair/typebox'
import { WebhookRequestSchema, WebhookSchema } from '../../../contract/runs/webhook.js'
import { PageOf } from '../../../contract/schema.js'
import { type Admin, type AdminDeps, NoContent, OfTenant, Paging } from '../../deps.js'
import { firstPage } from '../../paging.js'

const DELIVERIES_IN_A_LIST = 10

const Id = Type.String({ pattern: '^[\\w-]{1,64}$' })
const params = Type.Object({ id: Id })
const config = { scope: 'admin' } as const

export function webhookRoutes(app: Admin, { webhooks }: AdminDeps): void {
  app.post(
    '/webhooks',
    {
      config,
      schema: {
        operationId: 'createWebhook',
        summary: 'Have events sent to a URL',
        body: WebhookRequestSchema,
        response: { 201: WebhookSchema },
      },
    },
    async ({ body, caller }, reply) => reply.code(201).send(await webhooks.create(body, caller.id)),
  )

  app.get(
    '/webhooks',
    {
      config,
      schema: {
        operationId: 'listWebhooks',
        summary: 'List webhooks, each with its last 10 deliveries',
        querystring: Type.Object({ ...OfTenant, ...Paging, cursor: Type.Optional(Id) }),
        response: { 200: PageOf(WebhookSchema) },
      },
    },
    async ({ query: { tenant, limit, cursor } }) => {
      const found = await webhooks.list({ tenant, after: cursor, limit: limit + 1, deliveries: DELIVERIES_IN_A_LIST })
      return firstPage(found, limit, ({ id }) => id)
    },
  )

  app.get(
    '/webhooks/:id',
    {
      config,
      schema: {
        operationId: 'getWebhook',
        summary: 'Show a webhook with its last 100 deliveries',
        params,
        response: { 200: WebhookSchema },
      },
    },
    ({ params }) => webhooks.get(params.id),
  )

  app.post(
    '/webhooks/:id/rotate',
    {
      config,
      schema: {
        operationId: 'rotateWebhookSecret',
        summary: 'Give a webhook a new secret. The old one signs too for a day',
        params,
        response: { 200: WebhookSchema },
      },
    },
    ({ params, caller }) => webhooks.rotate(params.id, caller.id),
  )

  app.delete(
    '/webhooks/:id',
    {
      config,
      schema: {
        operationId: 'deleteWebhook',
        summary: 'Delete a webhook, with its pending deliveries',
        params,
        response: { 204: NoContent },
      },
    },
    async ({ params, caller }, reply) => {
      await webhooks.delete(params.id, caller.id)
      return reply.code(204).send(null)
    },
  )
}
