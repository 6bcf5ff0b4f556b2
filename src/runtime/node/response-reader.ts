import { WINDOW_BYTES } from '../../protocol/flow.js'
import { privateConcat, privateCopy } from '../private-buffers.js'
import type { Exchange } from '../requests/exchange.js'

const MAX_HEAD_BYTES = 64 * 1024
const STATUS_LINE = /^HTTP\/1\.[01] (\d+) ?/
const EMPTY: Buffer = Buffer.alloc(0)

type Framing = 'head' | 'length' | 'chunk-size' | 'chunk' | 'until-end' | 'whole' | 'done'

/** Reads the bytes that an HTTP server writes for one response, and sends that response through the exchange. */
export class ResponseReader {
  upgraded = false
  readonly headOnly: boolean
  private readonly exchange: Exchange
  private framing: Framing = 'head'
  /** The start of a head or of a chunk's size line. */
  private partial = EMPTY
  /** Of the body, or of the current chunk. */
  private remaining = 0
  private head = ''
  /** The body so far, while there is hope of sending the response in one frame. */
  private held: Buffer[] | undefined = []
  private heldBytes = 0
  private hasRoom = true
  /** Ending the exchange would cut off the rest of the request's body, which the app may yet read. */
  private awaitsRequest: boolean
  private releaseScheduled = false

  constructor(exchange: Exchange, headOnly: boolean, awaitsRequest: boolean) {
    this.awaitsRequest = awaitsRequest
    this.exchange = exchange
    this.headOnly = headOnly
  }

  get done(): boolean {
    return this.framing === 'done'
  }

  /** All that the caller will get has been written, whether or not the app has ended its response. */
  get whole(): boolean {
    return this.framing === 'whole' || this.done
  }

  /** Takes the pieces of one write. False means: wait for the exchange's `onDrain`. */
  write(pieces: Buffer[]): boolean {
    this.hasRoom = true
    for (const piece of pieces) {
      for (let rest = piece; rest.length > 0 && !this.whole; ) rest = this.read(rest)
    }
    // A body longer than its length is passed on as it is, for the host to refuse.
    if (this.framing === 'length' && this.remaining <= 0) this.onWhole()
    if (this.heldBytes > WINDOW_BYTES || this.upgraded) this.release()
    else if (this.held && this.head && !this.done && !this.releaseScheduled) {
      this.releaseScheduled = true
      setImmediate(() => this.release())
    }
    return this.hasRoom || this.done
  }

  onRequestEnded(): void {
    this.awaitsRequest = false
    if (this.whole) this.finish()
  }

  /** The server has said that the response is complete. */
  finish(): void {
    if (this.done) return
    this.framing = 'done'
    const { held } = this
    this.held = undefined
    if (held === undefined) this.exchange.end()
    else this.exchange.reply(this.head, privateConcat(held))
  }

  /** The server has closed the connection, which ends only a body that has no length of its own. */
  close(error?: Error | null): void {
    if (this.whole || (this.framing === 'until-end' && (!error || isRefusal(error)))) this.finish()
    else this.exchange.fail(error ?? new Error('The app closed the connection without a whole response'))
  }

  /** Gives what it has not used. */
  private read(bytes: Buffer): Buffer {
    if (this.framing === 'head' || this.framing === 'chunk-size') return this.readText(bytes)
    const size = this.framing === 'chunk' ? Math.min(this.remaining, bytes.length) : bytes.length
    this.remaining -= size
    this.body(size === bytes.length ? bytes : bytes.subarray(0, size))
    if (this.framing === 'chunk' && this.remaining === 0) this.framing = 'chunk-size'
    return size === bytes.length ? EMPTY : bytes.subarray(size)
  }

  private readText(bytes: Buffer): Buffer {
    const all = this.partial.length > 0 ? privateConcat([this.partial, bytes]) : bytes
    const terminator = this.framing === 'head' ? '\r\n\r\n' : '\r\n'
    const end = all.indexOf(terminator, 0, 'latin1')
    if (end < 0 && all.length > MAX_HEAD_BYTES) throw new RangeError('The response head is too large')
    this.partial = end < 0 ? privateCopy(all) : EMPTY
    if (end < 0) return EMPTY
    const text = all.toString('latin1', 0, end)
    if (this.framing === 'head') this.onHead(text)
    else if (text !== '') this.onChunkSize(Number.parseInt(text, 16))
    return end + terminator.length === all.length ? EMPTY : all.subarray(end + terminator.length)
  }

  private onHead(text: string): void {
    const [statusLine = '', ...lines] = text.split('\r\n')
    const [start, code] = STATUS_LINE.exec(statusLine) ?? []
    if (start === undefined) throw new Error('The app wrote something that is not an HTTP response')
    const status = Number(code)
    if (status < 200 && status !== 101) return
    let head = `${code}\n${statusLine.slice(start.length)}`
    let framing: Framing = 'until-end'
    for (const line of lines) {
      const colon = line.indexOf(':')
      const name = line.slice(0, Math.max(colon, 0))
      const value = withoutBlanks(line, colon + 1)
      head += `\n${name}\n${value}`
      if (colon === 17 && name.toLowerCase() === 'transfer-encoding' && /chunked/i.test(value)) framing = 'chunk-size'
      if (colon === 14 && name.toLowerCase() === 'content-length' && framing === 'until-end') {
        framing = 'length'
        this.remaining = Number(value)
      }
    }
    this.head = head
    this.upgraded = status === 101
    this.framing = this.upgraded ? 'until-end' : framing
    if (this.headOnly || status === 204 || status === 304) this.onWhole()
  }

  private onChunkSize(size: number): void {
    if (!(size >= 0)) throw new Error('The app wrote a body that is not validly chunked')
    this.remaining = size
    if (size === 0) this.onWhole()
    else this.framing = 'chunk'
  }

  private onWhole(): void {
    if (this.awaitsRequest) this.framing = 'whole'
    else this.finish()
  }

  private body(bytes: Buffer): void {
    // The writer may reuse its buffer once the write has been acknowledged, which is before these bytes leave.
    const copy = privateCopy(bytes)
    if (this.held === undefined) {
      this.hasRoom = this.exchange.write(copy)
      return
    }
    this.held.push(copy)
    this.heldBytes += copy.length
  }

  private release(): void {
    const { held } = this
    if (held === undefined) return
    this.held = undefined
    this.heldBytes = 0
    try {
      this.exchange.open(this.head)
      this.hasRoom = this.exchange.write(privateConcat(held))
    } catch (error) {
      this.exchange.fail(error)
    }
  }
}

/** Node answers a request that it cannot parse, or that came too slowly, and then destroys the socket with the cause. */
function isRefusal({ code }: NodeJS.ErrnoException): boolean {
  return /^(HPE_|ERR_HTTP_REQUEST_TIMEOUT$)/.test(String(code))
}

/** `trim` would also take the byte A0, which ends many a character in UTF-8. */
function withoutBlanks(line: string, from: number): string {
  let start = from
  let end = line.length
  while (line[start] === ' ' || line[start] === '\t') start++
  while (end > start && (line[end - 1] === ' ' || line[end - 1] === '\t')) end--
  return line.slice(start, end)
}
