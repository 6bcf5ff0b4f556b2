import type { ServerResponse } from 'node:http'
import { Duplex } from 'node:stream'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { excuseClosedStreams } from '../errors/hang-ups.js'
import { privateBytes, unpooledBytes, unpooledConcat } from '../private-buffers.js'
import { clearStores } from '../requests/async-context.js'
import type { Exchange } from '../requests/exchange.js'
import { runAs } from '../requests/marker.js'
import type { RequestHead } from '../requests/request-head.js'
import { ResponseReader } from './response-reader.js'

type Done = (error?: Error | null) => void

/** How long a caller that hung up with its request is taken to be waiting for the answer. */
const HALF_CLOSE_MS = 2000

export const PRETEND_ADDRESS = { address: '127.0.0.1', family: 'IPv4', port: 80 }

/**
 * What an app's HTTP server takes for a client's socket. Requests go in as real HTTP, so Node's own parser,
 * IncomingMessage and ServerResponse do all the work. It carries the requests of one connection, one at a time.
 */
export class VirtualSocket extends Duplex {
  exchange: Exchange | undefined
  /** Node's parser calls the app on one async resource for as long as the connection lasts. */
  parserResource: object | undefined
  /** Node's server puts the current response here. */
  declare _httpMessage: ServerResponse | null | undefined
  readonly remoteAddress: string
  readonly remotePort = 0
  readonly localAddress = PRETEND_ADDRESS.address
  readonly localPort = PRETEND_ADDRESS.port
  private reader: ResponseReader | undefined
  /** How the request's body is passed on; undefined once all of it has been. */
  private feeding: 'raw' | 'chunked' | 'upgrade' | undefined
  private wantsMore = true
  private reusable = true
  private timeoutMs = 0
  private timer: NodeJS.Timeout | undefined

  constructor(remoteAddress: string) {
    super({ decodeStrings: false, highWaterMark: 64 * 1024 })
    this.remoteAddress = remoteAddress
  }

  /** It can carry another request now. */
  get idle(): boolean {
    return this.exchange === undefined && this.reusable && this.writable
  }

  get remoteFamily(): string {
    return this.remoteAddress.includes(':') ? 'IPv6' : 'IPv4'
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
    this.reader = new ResponseReader(exchange, head.method === 'HEAD')
    exchange.onCallerLeft = (): void => this.onCallerLeft(exchange)
    if (this.feeding) exchange.onReadable = (): void => this.feed()
    this.armTimer()
    this.wantsMore = this.push(unpooledBytes(`${text}\r\n`, 'latin1'))
    this.feed()
  }

  /** The server has finished its response. */
  release(): void {
    this.reader?.finish()
    this.feed()
    const clean = this.feeding === undefined && this.readableLength === 0
    // A response that is still draining holds nothing of the socket's.
    if (this.exchange) this.exchange.onCallerLeft = this.exchange.onReadable = undefined
    this.exchange = this.reader = undefined
    this.armTimer()
    if (clean && this.parserResource) clearStores(this.parserResource)
    if (!clean || !this.reusable) this.retire()
  }

  /** Closes the socket once it has no request. */
  retire(): void {
    this.reusable = false
    if (this.exchange === undefined) setImmediate(() => this.destroy())
  }

  fail(error: unknown): void {
    this.exchange?.fail(error)
    this.destroy()
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    // The parser that listens here belongs to the first request that the socket ever carried.
    if (event !== 'data' || this.exchange === undefined) return super.emit(event, ...args)
    runAs(this.exchange.id, () => super.emit(event, ...args))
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
    this.passOn(pieces, done)
  }

  override _final(done: Done): void {
    this.reader?.close()
    done()
    this.destroy()
  }

  override _destroy(error: Error | null, done: Done): void {
    clearTimeout(this.timer)
    this.reader?.close(error)
    done(error)
  }

  setTimeout(ms: number, listener?: () => void): this {
    this.timeoutMs = ms
    if (listener) this.once('timeout', listener)
    this.armTimer()
    return this
  }

  destroySoon(): void {
    this.end()
  }

  address(): typeof PRETEND_ADDRESS {
    return PRETEND_ADDRESS
  }

  setNoDelay(): this {
    return this
  }

  setKeepAlive(): this {
    return this
  }

  ref(): this {
    return this
  }

  unref(): this {
    return this
  }

  private onCallerLeft(exchange: Exchange): void {
    if (!exchange.callerMayListen) this.hangUp(exchange)
    else setTimeout(() => !exchange.handled && this.hangUp(exchange), HALF_CLOSE_MS).unref()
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
    this.timer?.refresh()
    try {
      while (pieces.length > 0 && reader && exchange?.closed === false) {
        if (reader.write(takeBytes(pieces, WINDOW_BYTES)) || exchange.closed) continue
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

  /** A socket between requests never times out. */
  private armTimer(): void {
    clearTimeout(this.timer)
    this.timer =
      this.exchange && this.timeoutMs > 0 ? setTimeout(() => this.emit('timeout'), this.timeoutMs) : undefined
  }

  private feed(): void {
    while (this.feeding && this.wantsMore && !this.destroyed) {
      const { feeding } = this
      const chunk = this.exchange?.take()
      if (chunk === undefined) return
      this.timer?.refresh()
      if (chunk === null) {
        this.feeding = undefined
        if (feeding !== 'raw') this.push(feeding === 'chunked' ? '0\r\n\r\n' : null)
      } else {
        this.wantsMore = this.push(feeding === 'chunked' ? asChunk(chunk) : chunk)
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
