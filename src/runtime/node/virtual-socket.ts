import type { ServerResponse } from 'node:http'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { excuseClosedStreams } from '../errors/hang-ups.js'
import { privateBytes, unpooledBytes, unpooledConcat } from '../private-buffers.js'
import { clearStores } from '../requests/async-context.js'
import type { Exchange } from '../requests/exchange.js'
import { runAs } from '../requests/marker.js'
import type { RequestHead } from '../requests/request-head.js'
import { HandlelessSocket } from './handleless-socket.js'
import { ResponseReader } from './response-reader.js'

type Done = (error?: Error | null) => void
type SendingResponse = ServerResponse & { _send(data: string, encoding: BufferEncoding): boolean }

/** How long a caller that hung up with its request is taken to be waiting for the answer. */
const HALF_CLOSE_MS = 2000
/** How long an app has to end a response of which the caller already has all that it will get. */
const UNENDED_RESPONSE_MS = 2000

/**
 * What an app's HTTP server takes for a client's socket. Requests go in as real HTTP, so Node's own parser,
 * IncomingMessage and ServerResponse do all the work. It carries the requests of one connection, one at a time.
 */
export class VirtualSocket extends HandlelessSocket {
  exchange: Exchange | undefined
  /** Node's parser calls the app on one async resource for as long as the connection lasts. */
  parserResource: object | undefined
  /** Node's server puts the current response here. */
  declare _httpMessage: ServerResponse | null | undefined
  private reader: ResponseReader | undefined
  /** How the request's body is passed on; undefined once all of it has been. */
  private feeding: 'raw' | 'chunked' | 'upgrade' | undefined
  private wantsMore = true
  /** Node's parser is at work, and fails if it is given more bytes from inside one of its own callbacks. */
  private parsing = false
  private reusable = true
  private endTimer: NodeJS.Timeout | undefined

  /** It can carry another request now. */
  get idle(): boolean {
    return this.exchange === undefined && this.reusable && this.writable
  }

  carry(exchange: Exchange, head: RequestHead): void {
    let text = `${head.method} ${head.target} HTTP/1.1\r\n`
    let hasLength = false
    let hasHost = false
    for (const [name, value] of head.headers()) {
      text += `${name}: ${value}\r\n`
      hasLength ||= name.length === 14 && name.toLowerCase() === 'content-length'
      hasHost ||= name.length === 4 && name.toLowerCase() === 'host'
    }
    this.feeding = exchange.upgrade ? 'upgrade' : !exchange.hasBody ? undefined : hasLength ? 'raw' : 'chunked'
    if (!hasHost) text += 'Host: localhost\r\n'
    if (this.feeding === 'chunked') text += 'Transfer-Encoding: chunked\r\n'
    if (this.feeding === 'upgrade') text += 'Connection: Upgrade\r\nUpgrade: websocket\r\n'
    this.exchange = exchange
    this.reader = new ResponseReader(exchange, head.method === 'HEAD', exchange.hasBody && !exchange.upgrade)
    exchange.onCallerLeft = (): void => this.onCallerLeft(exchange)
    if (this.feeding) exchange.onReadable = (): void => this.feed()
    this.wantsMore = this.receive(unpooledBytes(`${text}\r\n`, 'latin1'))
    this.armTimer()
    this.feed()
  }

  /**
   * Node drops what is written in answer to HEAD, and holds the head back until the response ends, which an event
   * stream never does. Here the first write sends the head, and the app soon sees the caller leave.
   */
  answerAtFirstWrite(response: ServerResponse): void {
    const write = response.write as (...args: unknown[]) => boolean
    response.write = (...args: unknown[]): boolean => {
      const hasRoom = write.apply(response, args)
      // `flushHeaders` does the same, but in UTF-8.
      if (response.headersSent && this._httpMessage === response && !this.reader?.whole)
        (response as SendingResponse)._send('', 'latin1')
      return hasRoom
    }
  }

  /** The server has finished its response. */
  release(): void {
    this.reader?.finish()
    this.feed()
    const clean = this.feeding === undefined && this.readableLength === 0
    // A response that is still draining holds nothing of the socket's.
    if (this.exchange) this.exchange.onCallerLeft = this.exchange.onReadable = undefined
    clearTimeout(this.endTimer)
    this.exchange = this.reader = this.endTimer = undefined
    this.armTimer()
    if (clean && this.parserResource) clearStores(this.parserResource)
    if (!clean || !this.reusable) this.retire()
  }

  /** Closes the socket once it has no request. */
  retire(): void {
    this.reusable = false
    if (this.exchange === undefined) setImmediate(() => this.destroy())
    else if (this.exchange.closed) this.hangUpUnlessEnded(this.exchange)
  }

  fail(error: unknown): void {
    this.exchange?.fail(error)
    this.destroy()
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    // The parser that listens here belongs to the first request that the socket ever carried.
    if (event !== 'data' || this.exchange === undefined) return super.emit(event, ...args)
    this.parsing = true
    try {
      runAs(this.exchange.id, () => super.emit(event, ...args))
    } finally {
      this.parsing = false
    }
    return true
  }

  override _read(): void {
    this.wantsMore = true
    this.feed()
  }

  override _write(chunk: string | Buffer, encoding: BufferEncoding, done: Done): void {
    this._writev([{ chunk, encoding }], done)
  }

  override _writev(chunks: { chunk: string | Buffer; encoding: BufferEncoding }[], done: Done): void {
    const pieces = chunks.map(({ chunk, encoding }) =>
      typeof chunk === 'string' ? privateBytes(chunk, encoding) : chunk,
    )
    for (const piece of pieces) this._bytesDispatched += piece.length
    this.passOn(pieces, done)
  }

  override _final(done: Done): void {
    this.reader?.close()
    done()
    this.destroy()
  }

  override _destroy(error: Error | null, done: Done): void {
    this.reader?.close(error)
    super._destroy(error, done)
  }

  /** A socket between requests never times out. */
  protected get mayTimeOut(): boolean {
    return this.exchange !== undefined
  }

  private onCallerLeft(exchange: Exchange): void {
    if (!exchange.callerMayListen) this.hangUp(exchange)
    else setTimeout(() => !exchange.handled && this.hangUp(exchange), HALF_CLOSE_MS).unref()
  }

  private hangUpUnlessEnded(exchange: Exchange): void {
    this.endTimer ??= setTimeout(() => runAs(exchange.id, () => this.hangUp(exchange)), UNENDED_RESPONSE_MS).unref()
  }

  /** The app sees its socket close. It is still at work on the request until it ends the response that nobody will get. */
  private hangUp(exchange: Exchange): void {
    if (this.exchange !== exchange || this.destroyed) return
    const response = this._httpMessage
    if (response && !response.headersSent) afterEnd(response, () => exchange.giveUp())
    else {
      if (response && !response.writableEnded) exchange.delayStop()
      exchange.giveUp()
    }
    this.reader = undefined
    excuseClosedStreams(exchange.id)
    this.destroy()
  }

  /** The reader copies what it is given, so a large write reaches it only as fast as the caller reads. */
  private passOn(pieces: Buffer[], done: Done): void {
    const { exchange, reader } = this
    this.noteActivity()
    try {
      while (pieces.length > 0 && reader && exchange?.closed === false) {
        const hasRoom = reader.write(takeBytes(pieces, WINDOW_BYTES))
        if (reader.headOnly && reader.done) this.hangUpUnlessEnded(exchange)
        if (hasRoom || exchange.closed) continue
        exchange.onDrain = (): void => {
          exchange.onDrain = undefined
          runAs(exchange.id, () => this.passOn(pieces, done))
        }
        return
      }
    } catch (error) {
      this.fail(error)
    }
    done()
  }

  private feed(): void {
    if (this.feeding && this.parsing) {
      setImmediate(() => this.feed())
      return
    }
    while (this.feeding && this.wantsMore && !this.destroyed) {
      const { feeding } = this
      const chunk = this.exchange?.take()
      if (chunk === undefined) return
      this.noteActivity()
      if (chunk === null) {
        this.feeding = undefined
        if (feeding === 'chunked') this.receive(unpooledBytes('0\r\n\r\n', 'latin1'))
        else if (feeding === 'upgrade') this.push(null)
        this.reader?.onRequestEnded()
      } else {
        this.wantsMore = this.receive(feeding === 'chunked' ? asChunk(chunk) : chunk)
      }
    }
  }
}

/** Node emits no `finish` for a response whose socket has closed. */
function afterEnd(response: ServerResponse, listener: () => void): void {
  const end = response.end as (...args: unknown[]) => ServerResponse
  response.end = (...args: unknown[]): ServerResponse => {
    listener()
    return end.apply(response, args)
  }
}

function asChunk(bytes: Buffer): Buffer {
  return unpooledConcat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, Buffer.from('\r\n')])
}

/** Removes up to `maxBytes` from the front of `pieces`. */
function takeBytes(pieces: Buffer[], maxBytes: number): Buffer[] {
  let room = maxBytes
  for (const [index, piece] of pieces.entries()) {
    if (piece.length > room) {
      pieces[index] = piece.subarray(room)
      return [...pieces.splice(0, index), piece.subarray(0, room)]
    }
    room -= piece.length
  }
  return pieces.splice(0)
}
