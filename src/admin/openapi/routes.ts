import { Type } from '@sinclair/typebox'
import type { Admin } from '../deps.js'
import { buildDocument, type Route } from './document.js'
import { renderPage } from './page.js'
import { POLICY } from './style.js'
import type { ApiDocument } from './types.js'

/** Describes the routes that are added after this call and have a scope or a summary. */
export function openApiRoutes(app: Admin): void {
  const routes: Route[] = []
  app.addHook('onRoute', ({ method: methods, url, schema, config }) => {
    if (config?.scope === undefined && schema?.summary === undefined) return
    for (const method of [methods].flat()) if (method !== 'HEAD') routes.push({ method, url, schema, config })
  })
  let document: ApiDocument | undefined
  let page: string | undefined
  const describe = (): ApiDocument => {
    document ??= buildDocument(routes)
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
    (_request, reply) => {
      page ??= renderPage(describe())
      return reply.type('text/html; charset=utf-8').header('Content-Security-Policy', POLICY).send(page)
    },
  )
}
