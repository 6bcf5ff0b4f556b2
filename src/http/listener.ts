import type { Server } from 'node:http'
import { type AddressInfo, Server as NetServer, type Socket } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import { codeOf, messageOf } from '../contract/errors.js'

const MAX_CONNECTIONS = 20_000
const BACKLOG = 4096

/** Node's own list leaves out the connections that have been upgraded. */
const openSockets = new WeakMap<Server, Set<Socket>>()

/** Gives the URL at which `app` can now be reached from this machine. `flag` is the one that chose the port. */
export async function listen(app: FastifyInstance, host: string, port: number, flag: string): Promise<string> {
  await app.ready()
  const { server } = app
  const sockets = new Set<Socket>()
  openSockets.set(server, sockets)
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  server.maxConnections = MAX_CONNECTIONS
  await new Promise<void>((resolve, reject) => {
    server.once('error', reject).listen({ host, port, backlog: BACKLOG }, resolve)
  }).catch((error: unknown) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : messageOf(error)
    throw new Error(`Cannot listen on ${host}:${port}: ${cause}. Choose another with ${flag}.`)
  })
  const { address, port: bound } = server.address() as AddressInfo
  const reachable = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address
  return `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${bound}`
}

/**
 * Accepts no more connections, and gives those that are busy `graceMs` to finish. An idle one is kept for `idleGraceMs`:
 * a load balancer may be sending on it just now, and that request is answered, with `Connection: close`.
 * `onDeadline` is the last chance to answer those that are still busy.
 */
export async function drain(server: Server, graceMs: number, idleGraceMs = 0, onDeadline?: () => void): Promise<void> {
  if (!server.listening) return
  await acceptQueued(server)
  const idleFrom = performance.now() + idleGraceMs
  const sweep = setInterval(() => performance.now() >= idleFrom && server.closeIdleConnections(), 25)
  const deadline = setTimeout(() => {
    onDeadline?.()
    for (const socket of openSockets.get(server) ?? []) socket.destroy()
  }, graceMs)
  // The HTTP server's own `close` would drop idle connections at once.
  await new Promise((resolve) => NetServer.prototype.close.call(server, resolve))
  server.close(() => {})
  clearInterval(sweep)
  clearTimeout(deadline)
}

/** Closing a listener resets the connections in the kernel's queue, and a load balancer cannot repeat a POST on one. */
async function acceptQueued(server: Server): Promise<void> {
  let accepted = true
  const notice = (): void => {
    accepted = true
  }
  server.on('connection', notice)
  // From here on, each wait spans a whole poll of the event loop, which may accept as few as one.
  await setImmediate()
  for (let turns = 0; accepted && turns < BACKLOG; turns++) {
    accepted = false
    await setImmediate()
  }
  server.off('connection', notice)
}
