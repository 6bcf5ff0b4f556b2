import { Type } from '@sinclair/typebox'
import { TokenRequestSchema } from '../../contract/requests.js'
import { PageOf } from '../../contract/schema.js'
import { NewTokenSchema, TokenSchema, WhoamiSchema } from '../../contract/tokens.js'
import { type Admin, type AdminDeps, NoContent, OfTenant, Paging } from '../deps.js'
import { firstPage } from '../paging.js'

export function tokenRoutes(app: Admin, { tokens, cluster, log }: AdminDeps): void {
  app.get(
    '/whoami',
    {
      config: { scope: 'any' },
      schema: { operationId: 'whoami', summary: 'Describe the calling token', response: { 200: WhoamiSchema } },
    },
    ({ caller }) => caller.describe(),
  )

  app.post(
    '/tokens',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'createToken',
        summary: 'Create a token',
        body: TokenRequestSchema,
        response: { 201: NewTokenSchema },
      },
    },
    async ({ body, caller }, reply) => {
      const created = await tokens.create(body, caller)
      const { id, scopes, plugins, tenant } = created
      log.info({ tokenId: id, scopes, plugins, tenant: tenant ?? undefined }, 'created a token')
      // A product hands it to its customer at once, whose first request may reach any node.
      if (tenant !== null) await cluster.updatePeers()
      return reply.code(201).send(created)
    },
  )

  app.get(
    '/tokens',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'listTokens',
        summary: 'List tokens',
        querystring: Type.Object({ ...OfTenant, ...Paging }),
        response: { 200: PageOf(TokenSchema) },
      },
    },
    ({ query: { tenant, limit, cursor: after = '' }, caller }) =>
      firstPage(tokens.list(caller, { after, limit: limit + 1 }, tenant), limit, ({ id }) => id),
  )

  app.delete(
    '/tokens/:id',
    {
      config: { scope: 'admin' },
      schema: {
        operationId: 'revokeToken',
        summary: 'Revoke a token',
        params: Type.Object({ id: Type.String() }),
        response: { 204: NoContent },
      },
    },
    async ({ params: { id }, caller }, reply) => {
      await tokens.revoke(id, caller)
      log.info({ tokenId: id }, 'revoked a token')
      return reply.code(204).send(null)
    },
  )
}
