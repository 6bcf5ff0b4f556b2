import type { FastifyRequest } from 'fastify'
import type { Caller } from '../auth/caller.js'
import { checkBody, checkPath, checkQuery } from '../auth/route-access.js'
import type { Scope } from '../contract/tokens.js'
import { type Admin, type AdminDeps, splitRef } from './deps.js'

declare module 'fastify' {
  interface FastifyContextConfig {
    /** `any` is for a route that every valid token may use. */
    scope?: Scope | 'any'
  }
  interface FastifyRequest {
    caller: Caller
  }
}

/** Every route of `app` needs a token that has the scope in its `config`, and that `auth/route-access.ts` admits. */
export function requireToken(app: Admin, { tokens }: Pick<AdminDeps, 'tokens'>): void {
  app.decorateRequest('caller')
  app.addHook('onRoute', ({ method, url, config }) => {
    if (config?.scope === undefined) throw new Error(`The route ${method} ${url} declares no config.scope.`)
  })
  app.addHook('onRequest', async (request) => {
    request.caller = tokens.authenticate(request.headers.authorization)
    admit(request)
  })
  app.addHook('preValidation', async (request) => checkBody(request.caller, routeOf(request), request.body))
  app.addHook('preHandler', async (request) => {
    // A body can take minutes to arrive, in which the token may be revoked or its tenant suspended.
    request.caller.assertValid()
    admit(request)
    if (request.routeOptions.schema?.querystring) checkQuery(request.caller, request.query as object)
  })
}

function admit(request: FastifyRequest): void {
  const { scope = 'admin' } = request.routeOptions.config
  const { name, tenant } = request.params as { name?: string; tenant?: string }
  const names = { plugin: name === undefined ? undefined : splitRef(name).name, tenant }
  checkPath(request.caller, routeOf(request), scope === 'any' ? undefined : scope, names)
}

function routeOf({ method, routeOptions }: FastifyRequest): string {
  return `${method === 'HEAD' ? 'GET' : method} ${routeOptions.url}`
}
