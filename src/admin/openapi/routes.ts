import { Type } from '@sinclair/typebox'
import type { Admin } from '../deps.js'
import type { Route } from './operation.js'
import { renderPage } from './page.js'
import { POLICY } from './style.js'
import type { ApiDocument } from './types.js'

/** Describes the routes that are added after this call and have a scope or a summary. */
export function openApiRoutes(app: Admin): void {
  const routes: Route[] = []
  app.addHook('onRoute', ({ method, url, schema, config }) => {
    if (method !== 'HEAD' && (config?.scope || schema?.summary)) routes.push({ method, url, schema, config })
  })
  let document: Promise<ApiDocument> | undefined
  let page: string | undefined
  const describe = (): Promise<ApiDocument> => {
    document ??= import('./document.js').then(({ buildDocument }) => buildDocument(routes))
    return document
  }

  app.get(
    '/openapi.json',
    {
      schema: {
        operationId: 'getOpenApi',
        summary: 'This API as an OpenAPI 3.1 document',
        response: { 200: Type.Object({ openapi: Type.String() }) },
      },
    },
    describe,
  )

  app.get(
    '/docs',
    { schema: { operationId: 'getDocs', summary: 'This API as a page', media: { 'text/html': Type.String() } } },
    async (_request, reply) => {
      page ??= renderPage(await describe())
      return reply.type('text/html; charset=utf-8').header('Content-Security-Policy', POLICY).send(page)
    },
  )
}
