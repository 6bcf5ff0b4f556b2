import type { Socket } from 'node:net'

const connections = new WeakMap<Socket, Connection>()
let lastId = 0

export interface InFlight {
  readonly settled: boolean
  cancel(): void
}

/** One caller's socket. A single listener on it cancels whatever it has in flight, pipelined requests included. */
export class Connection {
  readonly id = ++lastId
  readonly address: string
  /** Whether the peer is a trusted proxy, once that has been asked. */
  trusted: boolean | undefined
  private exchanges: InFlight[] = []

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

  add(exchange: InFlight): void {
    while (this.exchanges[0]?.settled) this.exchanges.shift()
    this.exchanges.push(exchange)
  }
}
