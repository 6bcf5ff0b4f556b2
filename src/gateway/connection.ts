import type { Socket } from 'node:net'
import type { Exchange } from '../supervisor/exchange.js'

const connections = new WeakMap<Socket, Connection>()

/** One caller's socket. A single listener on it cancels whatever it has in flight, pipelined requests included. */
export class Connection {
  readonly address: string
  private exchanges: Exchange[] = []

  static of(socket: Socket): Connection {
    return connections.get(socket) ?? new Connection(socket)
  }

  private constructor(socket: Socket) {
    this.address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? ''
    connections.set(socket, this)
    socket.once('close', () => {
      for (const exchange of this.exchanges) exchange.cancel()
    })
  }

  get busy(): boolean {
    return this.exchanges.some((exchange) => !exchange.settled)
  }

  add(exchange: Exchange): void {
    while (this.exchanges[0]?.settled) this.exchanges.shift()
    this.exchanges.push(exchange)
  }
}
