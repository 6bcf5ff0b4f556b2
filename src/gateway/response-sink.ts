import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'

/** All of a head but for the request's id and the body's length. */
export interface SharedHead {
  status: number
  statusText: string | undefined
  headers: string[]
}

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
  /**
   * Where there is one, it takes the place of `writeHead` for a response with a body of `bytes`. It is quicker when many
   * responses in a row have the same `shared`, which must never change.
   */
  writeSharedHead?(shared: SharedHead, requestId: string, bytes: number): void
  flushHeaders(): void
  write(chunk: Buffer, done: () => void): unknown
  end(body?: Buffer): unknown
  end(body: string, encoding: 'latin1'): unknown
  /** Where there is one, it takes the place of `end` for a body that has its length and is valid only during the call. */
  endBorrowed?(body: Buffer): void
  destroy(): unknown
}
