import { executionAsyncResource } from 'node:async_hooks'
import type { IncomingMessage, RequestListener, Server } from 'node:http'
import type { Handler } from '../requests/exchange.js'
import { RequestHead } from '../requests/request-head.js'
import { reportThrown } from '../requests/wait-until.js'
import { SocketTable } from './socket-table.js'
import { VirtualSocket } from './virtual-socket.js'

let served = false

/** Whether the plugin's handler is a Node HTTP server or listener. */
export function isNodeStyle(): boolean {
  return served
}

export function listenerHandler(listener: RequestListener): Handler {
  return serverHandler(process.getBuiltinModule('node:http').createServer(listener))
}

export function serverHandler(server: Server): Handler {
  served = true
  const sockets = new SocketTable()
  // An HTTPS server expects its connections after the handshake.
  const event = server.listenerCount('secureConnection') > 0 ? 'secureConnection' : 'connection'
  containErrors(server)
  process.getBuiltinModule('node:diagnostics_channel').subscribe('http.server.response.finish', (message) => {
    const { socket } = message as { socket: unknown }
    if (socket instanceof VirtualSocket) socket.release()
  })
  return (exchange) => {
    const head = new RequestHead(exchange.head)
    let socket = sockets.find(head)
    if (socket === undefined) {
      socket = new VirtualSocket(head.client)
      sockets.add(head, socket)
      server.emit(event, socket)
    }
    socket.carry(exchange, head)
  }
}

/** A listener that throws or rejects fails its own request, where under plain Node it would end the process. */
function containErrors(server: Server): void {
  const emit: (event: string, ...args: unknown[]) => boolean = server.emit.bind(server)
  server.emit = (event: string, ...args: unknown[]): boolean => {
    const socket: unknown = event === 'request' || event === 'upgrade' ? (args[0] as IncomingMessage).socket : undefined
    if (!(socket instanceof VirtualSocket)) return emit(event, ...args)
    // Node emits these two events from its parser's callback, which is the only way to get at that resource.
    socket.parserResource ??= executionAsyncResource()
    const { exchange } = socket
    const fail = (error: unknown): void => {
      if (socket.exchange === exchange && !exchange?.closed) socket.fail(error)
      else reportThrown(error, exchange?.id ?? 0)
    }
    const listeners = server.rawListeners(event)
    try {
      for (const listener of listeners) {
        const result: unknown = listener.apply(server, args)
        if (result instanceof Promise) result.catch(fail)
      }
    } catch (error) {
      fail(error)
    }
    return listeners.length > 0
  }
}
