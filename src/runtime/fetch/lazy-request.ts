import { tellOfHangUp } from '../errors/hang-ups.js'
import { privateConcat } from '../private-buffers.js'
import type { Exchange } from '../requests/exchange.js'
import type { RequestHead } from '../requests/request-head.js'
import { bodyStream, isDisturbed, isUntouched, owning, readChunk, shareLength } from './body-stream.js'
import { inherit } from './inherit.js'
import { natives, onNativesLoaded } from './natives.js'
import { copyHeaders, SELF, spend } from './stand-in.js'

/** A URL parser leaves such a target as it is: no dot segment, and no character that it would escape. */
const PLAIN_TARGET = /^(?!.*\/(\.|%2e))[\w/?=&.,;:@!$()*+~%-]*$/i

let nativeClone: Request['clone']
onNativesLoaded(({ Request }) => {
  nativeClone = Request.prototype.clone
})

/** The `Request` that a handler is given. */
export class LazyRequest {
  readonly [SELF]: LazyRequest = this
  readonly #exchange: Exchange
  readonly #head: RequestHead
  #headers: Headers | undefined
  #signal: AbortSignal | undefined
  #stream: ReadableStream<Uint8Array> | undefined
  #native: Request | undefined
  /** Answers for `#native` while `#stream` is locked or disturbed, since no Request can be built on such a stream. */
  #spent: Request | undefined
  /** The body has been read, or is being read, without a stream. */
  #consumed = false

  constructor(exchange: Exchange, head: RequestHead) {
    this.#exchange = exchange
    this.#head = head
  }

  /** Native code accepts only the real thing. */
  static unwrap<T>(value: T): T | Request {
    return value instanceof LazyRequest ? value[SELF].#toNative() : value
  }

  static {
    inherit(LazyRequest.prototype, 'Request', LazyRequest.unwrap)
    const get = (): unknown => natives().Request.prototype.constructor
    Object.defineProperty(LazyRequest.prototype, 'constructor', { get })
    onNativesLoaded(() => Reflect.deleteProperty(LazyRequest.prototype, 'constructor'))
  }

  get method(): string {
    return this[SELF].#head.method
  }

  get url(): string {
    const head = this[SELF].#head
    return PLAIN_TARGET.test(head.target) ? head.origin + head.target : new URL(head.url).href
  }

  get headers(): Headers {
    const self = this[SELF]
    if (self.#headers === undefined) {
      self.#headers = self.#native?.headers ?? new Headers()
      if (!self.#native) for (const [name, value] of self.#head.headers()) self.#headers.append(name, value)
    }
    return self.#headers
  }

  get signal(): AbortSignal {
    const self = this[SELF]
    if (self.#signal === undefined) {
      const controller = new AbortController()
      self.#signal = controller.signal
      // Through `self`, which keeps the native request alive: it follows its signal only while it is reachable.
      self.#exchange.whenCallerLeaves(() => self.#signal && tellOfHangUp(() => controller.abort()))
    }
    return self.#signal
  }

  get bodyUsed(): boolean {
    const self = this[SELF]
    return self.#native?.bodyUsed ?? (self.#stream ? isDisturbed(self.#stream) : self.#consumed)
  }

  get body(): ReadableStream<Uint8Array> | null {
    const self = this[SELF]
    return self.#native || self.#consumed ? self.#toNative().body : self.#ownStream()
  }

  /** Node's own clone stops following the signal at the next garbage collection. A constructed copy does not. */
  clone(): Request {
    const self = this[SELF]
    const native = self.#toNative()
    const { body } = native
    const cloned = nativeClone.call(native)
    // Given no body, the constructor would pipe the clone's into a stream that takes no BYOB reader.
    const copy = new (natives().Request)(cloned, { signal: self.signal, body: cloned.body, duplex: 'half' })
    shareLength(body, [native.body, copy.body])
    return copy
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    const self = this[SELF]
    if (!self.#readsDirectly()) return self.#toNative().arrayBuffer()
    const chunks = await self.#readAll()
    return owning(chunks.length === 1 ? (chunks[0] as Buffer) : privateConcat(chunks)).buffer as ArrayBuffer
  }

  text(): Promise<string> {
    const self = this[SELF]
    return self.#readsDirectly() ? self.#readText() : self.#toNative().text()
  }

  async json(): Promise<unknown> {
    const self = this[SELF]
    return self.#readsDirectly() ? JSON.parse(await self.#readText()) : self.#toNative().json()
  }

  #hasBody(): boolean {
    const { method } = this.#head
    return this.#exchange.hasBody && method !== 'GET' && method !== 'HEAD' && method !== 'TRACE'
  }

  #readsDirectly(): boolean {
    return this.#native === undefined && this.#stream === undefined && !this.#consumed && this.#hasBody()
  }

  async #readText(): Promise<string> {
    const chunks = await this.#readAll()
    const text = (chunks.length === 1 ? (chunks[0] as Buffer) : privateConcat(chunks)).toString()
    return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text
  }

  async #readAll(): Promise<Buffer[]> {
    this.#consumed = true
    const chunks: Buffer[] = []
    for (;;) {
      const ready = this.#exchange.take()
      const chunk = ready === undefined ? await readChunk(this.#exchange) : ready
      if (chunk === null) return chunks
      chunks.push(chunk)
    }
  }

  #toNative(): Request {
    let native = this.#native
    if (native === undefined && this.#stream && !isUntouched(this.#stream)) {
      native = this.#spent ??= spend(this.#build(new Uint8Array(1)))
    }
    if (native) {
      copyHeaders(this.#headers, native.headers)
      return native
    }
    this.#native = this.#consumed ? spend(this.#build(new Uint8Array(1))) : this.#build(this.#ownStream())
    return this.#native
  }

  #ownStream(): ReadableStream<Uint8Array> | null {
    if (this.#hasBody()) this.#stream ??= bodyStream(this.#exchange)
    return this.#stream ?? null
  }

  #build(body: Uint8Array | ReadableStream | null): Request {
    const { method } = this.#head
    return new (natives().Request)(this.url, {
      // The constructor refuses TRACE.
      method: method === 'TRACE' ? 'GET' : method,
      headers: this.#headers ?? this.#head.headers(),
      body,
      duplex: 'half',
      signal: this.signal,
    })
  }
}
