import { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { BulkheadError } from '../contract/errors.js'
import { BadResponse, StreamedBody } from '../supervisor/index.js'
import { HttpExchange } from './http-exchange.js'
import { parseResponseHead } from './response-head.js'

/**
 * Node hands over the socket of every request that asks for an upgrade. Some clients offer HTTP/2 that way on
 * ordinary requests, bodies included, so only a WebSocket handshake is let count as one.
 */
export class GatewayRequest extends IncomingMessage {
  declare private offersUpgrade: boolean

  get upgrade(): boolean {
    if (!this.offersUpgrade) return false
    const { headers, method } = this
    const hasBody = Number(headers['content-length']) > 0 || headers['transfer-encoding'] !== undefined
    return method === 'CONNECT' || (method === 'GET' && !hasBody && headers.upgrade?.toLowerCase() === 'websocket')
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered
  }
}

/** An ordinary response for a handshake that is refused. Undefined while the socket still owes an earlier one. */
export function responseOn(request: IncomingMessage, socket: Socket, early: Buffer): ServerResponse | undefined {
  const response = new ServerResponse(request)
  socket.on('error', () => {})
  try {
    response.assignSocket(socket)
  } catch {
    socket.destroy()
    return undefined
  }
  if (early.length > 0) socket.unshift(early)
  response.shouldKeepAlive = false
  response.once('finish', () => socket.destroySoon())
  return response
}

/** A WebSocket handshake and, once the plugin accepts it, the raw connection in both directions. */
export class UpgradeExchange extends HttpExchange {
  private socket: Socket | undefined

  override onHead(text: string): number {
    if (!text.startsWith('101\n')) return super.onHead(text)
    const { socket } = this.response
    if (socket === null) throw new BadResponse('The connection is gone')
    const headers = this.pluginHeaders(parseResponseHead(`200${text.slice(3)}`))
    const fields = [...headers, 'Connection', 'Upgrade', 'Upgrade', 'websocket', ...this.ownHeaders()]
    const lines = fields.map((field, index) => field + (index % 2 === 0 ? ': ' : '\r\n'))
    socket.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join('')}\r\n`, 'latin1')
    // A peer that vanishes without a word would otherwise keep the process alive for ever.
    socket.setKeepAlive(true, 60_000)
    this.socket = socket
    this.body = new StreamedBody(socket, Number.POSITIVE_INFINITY, () => {})
    return 101
  }

  override onData(chunk: Buffer): void {
    if (this.socket) this.socket.write(chunk, () => this.passedOn(chunk))
    else super.onData(chunk)
  }

  override onEnd(): void {
    if (this.socket) this.socket.destroySoon()
    else super.onEnd()
  }

  /** After the handshake, the end of the caller's side is the end of the body, which the plugin reads. */
  override hangUp(caller: 'half-closed' | 'gone'): void {
    if (caller === 'gone') this.cancel()
  }

  protected override onFailure(error: BulkheadError): void {
    if (this.socket) this.socket.destroy()
    else super.onFailure(error)
  }
}
