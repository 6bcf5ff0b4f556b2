import type { Server } from 'node:http'
import type { Socket } from 'node:net'
import { Lane, type LaneHost } from './lane.js'

const SWEEP_MS = 4000

/**
 * Puts a fast lane in front of `server`. Node's IncomingMessage and ServerResponse are most of what a small request
 * costs the host, and the gateway needs neither to pass a request on. Each connection starts in a lane, and goes to
 * Node's server with its first request that is not plain.
 */
export function addLanes(server: Server, forward: LaneHost['forward']): void {
  const lanes = new Map<Socket, Lane>()
  const nodeListeners = server.listeners('connection')
  const keepAlive = `Connection: keep-alive\r\nKeep-Alive: timeout=${server.keepAliveTimeout / 1000}\r\n`
  const host: LaneHost = {
    forward,
    keepAliveHeaders: () => (server.listening ? keepAlive : undefined),
    handOver(socket) {
      lanes.delete(socket)
      for (const listener of nodeListeners) listener.call(server, socket)
    },
  }
  server.removeAllListeners('connection').on('connection', (socket) => {
    lanes.set(socket, new Lane(socket, host))
    socket.once('close', () => lanes.delete(socket))
  })

  const closeIdleConnections = server.closeIdleConnections.bind(server)
  server.closeIdleConnections = (): void => {
    closeIdleConnections()
    for (const [socket, lane] of lanes) if (lane.idle && lane.used) socket.destroy()
  }
  const sweep = (): void => {
    for (const [socket, lane] of lanes) {
      if (lane.idle && lane.idleSweeps++ * SWEEP_MS >= server.keepAliveTimeout) socket.destroy()
    }
  }
  server.once('listening', () => {
    const sweeper = setInterval(sweep, SWEEP_MS).unref()
    server.once('close', () => clearInterval(sweeper))
  })
}
