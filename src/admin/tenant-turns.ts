// Bounds a tenant token's admin requests, so that they cannot crowd out those of other tenants and of the operator.
import type { FastifyRequest, RouteOptions } from 'fastify'
import type { Caller } from '../auth/caller.js'
import { FairQueue } from '../util/fairness/fair-queue.js'
import { LoopTurns } from '../util/fairness/loop-turns.js'
import type { Admin } from './deps.js'
import { callerHungUp, hangUpSignal } from './hang-up.js'

/** An admin request costs the host about as much as ten of the gateway's. */
const REQUESTS_PER_LOOP_TURN = 1
const MAX_WAITING_FOR_LOOP = 4096
/** Such as those of a tenant that was deleted. No tenant has this id. */
const NO_VALID_TOKEN = ''

/**
 * Gives the function that adds the hooks to a scope, after `requireToken` and before its routes. Reads and changes all go
 * to one database queue and one catalog lock, so only a few of a tenant's run at once and the rest wait here.
 */
export function createTenantTurns(): (app: Admin) => void {
  const loop = new LoopTurns(REQUESTS_PER_LOOP_TURN, MAX_WAITING_FOR_LOOP)
  const queue = new FairQueue({
    what: 'admin requests',
    eachTenant: { places: 4, waiting: 252 },
    allTenants: { places: 64, waiting: 4096 },
  })
  return (app) => {
    app.addHook('onRequest', ({ caller: { tenant }, socket }, _reply, done) => {
      if (tenant === undefined || loop.mayBegin(tenant)) done()
      // A route that began after its caller had left would never be told of that.
      else loop.later(tenant, () => done(socket.destroyed ? callerHungUp() : undefined))
    })
    // A caller sends its next request when it has its answer, so this also paces those that were refused before their turn.
    app.addHook('onError', (request, _reply, _error, done) => {
      const caller: Caller | undefined = request.caller
      if (caller !== undefined && caller.tenant === undefined) done()
      else loop.run(caller?.tenant ?? NO_VALID_TOKEN, done)
    })
    // The turn is the handler's alone. A body that stalls holds none, and a caller that hangs up frees none early.
    app.addHook('onRoute', (route) => {
      if (hasOwnBound(route)) return
      const { handler, config } = route
      route.handler = function (request, reply): unknown {
        const { caller } = request
        if (caller.tenant === undefined || isStream(request)) return handler.call(this, request, reply)
        return queue.take(caller.tenant, hangUpSignal(reply)).then(async (release) => {
          try {
            // The tenant may have been suspended during the wait.
            if (config?.scope !== 'any') caller.require(config?.scope ?? 'admin')
            return await handler.call(this, request, reply)
          } finally {
            release()
          }
        })
      }
    })
  }
}

/** Calls, evals and uploads, which last for as long as a plugin's code or a build does. A run is only stored. */
function hasOwnBound({ config, schema, url }: RouteOptions): boolean {
  if (/\/runs(\/|$)/.test(url)) return false
  return config?.scope === 'invoke' || config?.scope === 'eval' || schema?.operationId === 'uploadVersion'
}

/** Only a route that has `follow` in its schema gets it as a boolean. */
function isStream({ query }: FastifyRequest): boolean {
  return (query as { follow?: unknown }).follow === true
}
