import { Type } from '@sinclair/typebox'
import { TokenRequestSchema } from '../../contract/requests.js'
import { PageOf } from '../../contract/schema.js'
import { NewTokenSchema, TokenSchema } from '../../contract/tokens.js'
import { type Admin, type AdminDeps, NoContent, Paging } from '../deps.js'
import { firstPage } from '../paging.js'

export function tokenRoutes(app: Admin, { tokens, log }: AdminDeps): void {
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
      log.info({ tokenId: created.id, scopes: created.scopes, plugins: created.plugins }, 'created a token')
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
        querystring: Type.Object(Paging),
        response: { 200: PageOf(TokenSchema) },
      },
    },
    ({ query: { limit, cursor = '' }, caller }) => {
      const rest = tokens.list(caller).filter(({ id }) => id > cursor)
      return firstPage(rest, limit, ({ id }) => id)
    },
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
