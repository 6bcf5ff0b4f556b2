import type { RequestListener, Server } from 'node:http'
import type { Handler } from '../requests/exchange.js'
import { RequestHead } from '../requests/request-head.js'
import { containErrors } from './contain-errors.js'
import { listenSilently, onPortTakenOver } from './listen.js'
import { SocketTable } from './socket-table.js'
import { VirtualSocket } from './virtual-socket.js'

/** The headers that the host adds to a request must not count against the server's `maxHeaderSize`. */
const HOST_HEADER_BYTES = 1024

/** Node's own members, which its types leave out. */
interface ServerInternals extends Server {
  maxHeaderSize: number | undefined
  /** `getConnections` reports this, and `close` waits for it to reach 0. */
  _connections: number
  _emitCloseIfDrained(): void
}

let served = false

/** Whether the plugin's handler is a Node HTTP server or listener. */
export function isNodeStyle(): boolean {
  return served
}

export function listenerHandler(listener: RequestListener): Handler {
  return serverHandler(process.getBuiltinModule('node:http').createServer(listener))
}

/** An app may close its server and listen with another, as one does that shows a notice while it starts. */
export function serverHandler(first: Server): Handler {
  if (!served) process.getBuiltinModule('node:diagnostics_channel').subscribe('http.server.response.finish', onFinish)
  served = true
  if (!first.listening) listenSilently(first)
  const handlers = new WeakMap<Server, Handler>()
  let handler: Handler
  const use = (server: Server): void => {
    handler = handlers.get(server) ?? socketHandler(server)
    handlers.set(server, handler)
    onPortTakenOver(server, use)
  }
  use(first)
  return (exchange) => handler(exchange)
}

function socketHandler(server: Server): Handler {
  const sockets = new SocketTable()
  containErrors(server)
  return (exchange) => {
    const head = new RequestHead(exchange.head)
    let socket = sockets.find(head)
    if (socket === undefined) {
      socket = new VirtualSocket(head, server.address())
      sockets.add(head, socket)
      accept(server as ServerInternals, socket)
    }
    socket.carry(exchange, head)
  }
}

function onFinish(message: unknown): void {
  const { socket, server } = message as { socket: unknown; server: Server }
  if (!(socket instanceof VirtualSocket)) return
  socket.release()
  // A server that is closing waits for its sockets, and these have no keep-alive timeout to end them.
  if (!server.listening) socket.retire()
}

function accept(server: ServerInternals, socket: VirtualSocket): void {
  // The host goes on sending requests to a server that has closed, which must not emit `close` after each.
  const wasClosed = !server.listening && server._connections === 0
  Object.assign(socket, { server })
  server._connections++
  socket.once('close', () => {
    server._connections--
    if (!wasClosed) server._emitCloseIfDrained()
  })
  const { maxHeaderSize } = server
  server.maxHeaderSize = (maxHeaderSize || process.getBuiltinModule('node:http').maxHeaderSize) + HOST_HEADER_BYTES
  try {
    // A TLS server expects its connections after the handshake, and one for HTTP/2 asks what was agreed in it.
    if ('setSecureContext' in server)
      server.emit('secureConnection', Object.assign(socket, { alpnProtocol: 'http/1.1' }))
    else (server as Server).emit('connection', socket)
  } finally {
    server.maxHeaderSize = maxHeaderSize
  }
}
