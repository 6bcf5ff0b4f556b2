import type { RequestHead } from '../requests/request-head.js'
import type { VirtualSocket } from './virtual-socket.js'

/** The host does not say when a caller's connection ends, so the oldest socket makes room. */
const MAX_SOCKETS = 256

/**
 * The socket of each caller's connection. A new one for every request would be slow, and one that passed from caller
 * to caller would carry along whatever the app had put on it.
 */
export class SocketTable {
  private readonly byConnection = new Map<string, VirtualSocket>()

  /** Undefined when the connection has no socket yet, or none that is free. */
  find(head: RequestHead): VirtualSocket | undefined {
    const socket = this.byConnection.get(head.connection)
    // A trusted proxy sends the requests of many clients over one connection.
    return socket?.idle && socket.remoteAddress === head.client ? socket : undefined
  }

  add(head: RequestHead, socket: VirtualSocket): void {
    const { connection } = head
    this.remove(connection)
    this.byConnection.set(connection, socket)
    // A socket that closed in mid-request still holds that request, with all that the app has put on it.
    socket.once('close', () => this.byConnection.get(connection) === socket && this.byConnection.delete(connection))
    if (this.byConnection.size > MAX_SOCKETS) this.remove(this.byConnection.keys().next().value as string)
  }

  private remove(connection: string): void {
    this.byConnection.get(connection)?.retire()
    this.byConnection.delete(connection)
  }
}
