import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'

/** The part of Node's ServerResponse that an exchange uses. */
export interface ResponseSink {
  readonly socket: Socket | null
  /** Missing when all of the request has been read. */
  readonly req?: IncomingMessage
  readonly headersSent: boolean
  readonly writableLength: number
  /** Set to false before `writeHead`, it closes the connection after this response. */
  shouldKeepAlive: boolean
  writeHead(status: number, statusText: string | undefined, headers: string[]): unknown
  flushHeaders(): void
  write(chunk: Buffer, done: () => void): unknown
  end(body?: Buffer): unknown
  end(body: string, encoding: 'latin1'): unknown
  destroy(): unknown
}
