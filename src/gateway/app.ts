import { createServer, type Server, type ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify'
import { BulkheadError } from '../contract/errors.js'
import { refuseUnparsed } from '../http/client-error.js'
import { toCallerError } from '../http/problem.js'
import { Connection } from './connection.js'
import { Forwarder, type GatewayDeps } from './forwarder.js'
import { sendProblem } from './http-exchange.js'
import { addLanes } from './lane/lanes.js'
import { GatewayRequest, responseOn } from './upgrade.js'

/** Longer than the idle time of common load balancers, so that they close first. */
const KEEP_ALIVE_MS = 72_000

export function buildGateway(deps: GatewayDeps, { fastLane }: { fastLane: boolean }): FastifyInstance {
  const forwarder = new Forwarder(deps)
  const refuse = (error: unknown, reply: FastifyReply): void => {
    reply.hijack()
    sendProblem(reply.raw, toCallerError(error, deps.log), forwarder.nextRequestId())
  }
  const app = Fastify({
    clientErrorHandler: (error, socket) => refuseUnparsed(error, socket, Connection.of(socket).busy),
    frameworkErrors: (error, _request, reply) => refuse(error, reply),
    serverFactory(route) {
      const serve = (request: GatewayRequest, response: ServerResponse): void => {
        // It came behind a response that closed the connection, so it could get no answer.
        if (request.socket.writableEnded) return
        if (!server.listening) response.shouldKeepAlive = false
        if (!forwarder.handle(request, response)) route(request, response)
      }
      const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS, IncomingMessage: GatewayRequest }, serve)
      // A caller that has closed only its sending side still gets its answer.
      Object.assign(server, { httpAllowHalfOpen: true })
      // Node would frame a body by a `Content-Length` past its 1,000th header, and not show it. The head's size is the limit.
      server.maxHeadersCount = 0
      server.on('upgrade', (request, socket, early) => {
        const response = responseOn(request, socket as Socket, early)
        if (response) serve(request, response)
      })
      if (fastLane) addLanes(server as Server, forwarder.handleWhole.bind(forwarder))
      return server as Server
    },
  })
  app.removeAllContentTypeParsers()
  app.get('/healthz', () => ({ status: 'ok' }))
  app.setErrorHandler((error, _request, reply) => refuse(error, reply))
  app.setNotFoundHandler((_request, reply) => {
    const detail = 'This is the gateway: plugins are at /p/NAME. The admin API is on its own port.'
    refuse(new BulkheadError('NOT_FOUND', detail), reply)
  })
  return app
}
