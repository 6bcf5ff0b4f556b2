import type { Socket } from 'node:net'
import type { Origin } from './proxies.js'

const connections = new WeakMap<Socket, Connection>()
let lastId = 0

export interface InFlight {
  readonly settled: boolean
  /** TCP does not tell a caller that has closed its socket from one that has closed only its sending side. */
  hangUp(caller: 'half-closed' | 'gone'): void
}

/** One caller's socket. It tells whatever it has in flight of a hang-up, pipelined requests included. */
export class Connection {
  /** A number that no other connection has, a colon, and the caller's port. */
  readonly id: string
  readonly address: string
  /** Whether the peer is a trusted proxy, once that has been asked. */
  trusted: boolean | undefined
  private readonly socket: Socket
  private readonly exchanges: InFlight[] = []

  private lastRest: (Origin & { rawHeaders: string[]; text: string }) | undefined

  static of(socket: Socket): Connection {
    return connections.get(socket) ?? new Connection(socket)
  }

  private constructor(socket: Socket) {
    this.address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? ''
    this.id = `${++lastId}:${socket.remotePort ?? 0}`
    connections.set(socket, this)
    // Node's `flushHeaders` names no encoding, and UTF-8 would make two bytes of each that is above ASCII.
    socket.setDefaultEncoding('latin1')
    this.socket = socket
    // Ahead of Node's server, which throws away what is unread of each request.
    socket.prependOnceListener('end', () => this.tell('half-closed'))
    socket.prependOnceListener('close', () => this.tell('gone'))
  }

  get busy(): boolean {
    return this.exchanges.some((exchange) => !exchange.settled)
  }

  /**
   * The fields of a request's head from `RequestField.For` on, each after its line feed. The fast lane gives requests with
   * the same headers the same array, which is never changed.
   */
  restOfHead({ client, host, proto }: Origin, rawHeaders: string[]): string {
    const last = this.lastRest
    if (last?.rawHeaders === rawHeaders && last.client === client && last.host === host && last.proto === proto)
      return last.text
    const text = ['', client, host, proto, this.id, rawHeaders.join('\n')].join('\n')
    this.lastRest = { client, host, proto, rawHeaders, text }
    return text
  }

  add(exchange: InFlight): void {
    while (this.exchanges[0]?.settled) this.exchanges.shift()
    this.exchanges.push(exchange)
    // The request had been waiting behind another. Its body is parsed within this turn.
    if (this.socket.readableEnded) setImmediate(() => exchange.hangUp(this.socket.destroyed ? 'gone' : 'half-closed'))
  }

  private tell(caller: 'half-closed' | 'gone'): void {
    for (const exchange of this.exchanges) exchange.hangUp(caller)
  }
}
