import type { FastifyRequest } from 'fastify'
import type { Caller } from '../auth/caller.js'
import type { Scope } from '../contract/tokens.js'
import { type Admin, type AdminDeps, splitRef } from './deps.js'

declare module 'fastify' {
  interface FastifyContextConfig {
    scope?: Scope
  }
  interface FastifyRequest {
    caller: Caller
  }
}

/**
 * Every route of `app` needs a token with the scope in its `config` and, where the path has `:name`, for that plugin.
 * A route that finds plugins in any other way must ask `request.caller` itself.
 */
export function requireToken(app: Admin, { tokens }: Pick<AdminDeps, 'tokens'>): void {
  app.decorateRequest('caller')
  app.addHook('onRoute', ({ method, url, config }) => {
    if (config?.scope === undefined) throw new Error(`The route ${method} ${url} declares no config.scope.`)
  })
  app.addHook('onRequest', async (request) => {
    request.caller = tokens.authenticate(request.headers.authorization)
    request.caller.require(request.routeOptions.config.scope ?? 'admin', pluginOf(request))
  })
  // A body can take minutes to arrive.
  app.addHook('preHandler', async ({ caller }) => caller.revoked.throwIfAborted())
}

/** The parameter is NAME or NAME@REF. */
function pluginOf({ params }: FastifyRequest): string | undefined {
  const { name } = params as { name?: string }
  return name === undefined ? undefined : splitRef(name).name
}
