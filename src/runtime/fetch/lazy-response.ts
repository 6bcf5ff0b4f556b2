import { privateCopy } from '../private-buffers.js'
import { isDisturbed, isUntouched, noteLength, shareLength } from './body-stream.js'
import { noteBranches } from './fetched-bodies.js'
import { inherit } from './inherit.js'
import { natives, nativesIfLoaded, onNativesLoaded } from './natives.js'
import { copyHeaders, SELF, spend } from './stand-in.js'

type Body = ConstructorParameters<typeof Response>[0]
type PlainBody = string | Uint8Array | ReadableStream | null

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/
/** With nothing to trim, and nothing to refuse. */
const PLAIN_VALUE = /^[\x21-\x7e]([\x20-\x7e]*[\x21-\x7e])?$/
const TEXT_TYPE = '\ncontent-type\ntext/plain;charset=UTF-8'
const JSON_TYPE = '\ncontent-type\napplication/json'
const HAS_TYPE = /^(\n.*\n.*)*?\ncontent-type\n/

let nativeClone: Response['clone']
onNativesLoaded(({ Response }) => {
  nativeClone = Response.prototype.clone
})

/** The `Response` that plugins see. */
export class LazyResponse {
  /** Missing from a native response that `claim` has given this prototype. */
  readonly [SELF]: LazyResponse | undefined = this
  #status = 200
  /** The headers as they stand in a response head, until someone asks for a Headers object. */
  #fields = ''
  #headers: Headers | undefined
  #body: PlainBody = null
  #native: Response | undefined
  /** A body of text or bytes has gone to a caller, which uses it up. */
  #sent = false

  constructor(body?: Body, init?: ResponseInit) {
    const plain = toPlainBody(body)
    if (plain === undefined || !this.#adopt(plain, init, typeof plain === 'string' ? TEXT_TYPE : '')) {
      this.#native = new (natives().Response)(body, init)
      if (body instanceof Blob) noteLength(this.#native.body, body.size)
    }
  }

  static json(...args: [data: unknown, init?: ResponseInit]): Response {
    const response = new LazyResponse()
    const text: string | undefined = JSON.stringify(args[0])
    if (text !== undefined && response.#adopt(text, args[1], JSON_TYPE)) return response as unknown as Response
    return LazyResponse.claim(natives().Response.json(...args))
  }

  static redirect(...args: Parameters<typeof Response.redirect>): Response {
    return LazyResponse.claim(natives().Response.redirect(...args))
  }

  static error(): Response {
    return LazyResponse.claim(natives().Response.error())
  }

  /** Lets a response that Node has made see what the plugin adds to `Response.prototype`. */
  static claim(native: Response): Response {
    return Object.setPrototypeOf(native, LazyResponse.prototype)
  }

  /** Takes the head and body to send, if no native object had to be built. */
  static plain(response: unknown): [head: string, body: NonNullable<PlainBody>] | undefined {
    if (typeof response !== 'object' || response === null || !(#native in response) || response.#native)
      return undefined
    // A subclass may have overridden anything.
    if (Object.getPrototypeOf(response) !== LazyResponse.prototype || hasOwnMembers(response)) return undefined
    if (response.#sent) return undefined
    const body = response.#body
    response.#sent = typeof body === 'string' || body instanceof Uint8Array
    const fields = response.#headers ? encodeHeaders(response.#headers) : response.#fields
    return [`${response.#status}\n${fields}`, body ?? '']
  }

  static {
    inherit(LazyResponse.prototype, 'Response', (value) => {
      const self = (value as LazyResponse | undefined)?.[SELF]
      return self ? self.#toNative() : value
    })
    onNativesLoaded(({ Response }) => Reflect.setPrototypeOf(LazyResponse, Response))
    Object.defineProperties(LazyResponse, {
      name: { value: 'Response' },
      length: { value: 0 },
      [Symbol.hasInstance]: { value: hasInstance },
    })
  }

  get status(): number {
    const self = this[SELF]
    return self ? (self.#native?.status ?? self.#status) : nativeMember(this, 'status')
  }

  get ok(): boolean {
    const self = this[SELF]
    return self ? (self.#native?.ok ?? self.#status < 300) : nativeMember(this, 'ok')
  }

  get statusText(): string {
    const self = this[SELF]
    return self ? (self.#native?.statusText ?? '') : nativeMember(this, 'statusText')
  }

  get bodyUsed(): boolean {
    const self = this[SELF]
    if (!self || self.#native) return nativeMember(this, 'bodyUsed')
    return self.#body instanceof ReadableStream ? isDisturbed(self.#body) : self.#sent
  }

  get body(): ReadableStream | null {
    const self = this[SELF]
    if (self && !self.#native && (self.#body === null || self.#body instanceof ReadableStream)) return self.#body
    return nativeMember(this, 'body')
  }

  get headers(): Headers {
    const self = this[SELF]
    return self ? self.#ownHeaders() : nativeMember(this, 'headers')
  }

  clone(): Response {
    const self = this[SELF]
    const native = self ? self.#toNative() : this
    const body = nativeMember(native, 'body')
    const copy = nativeClone.call(native)
    const branches = [nativeMember(native, 'body'), copy.body]
    noteBranches(body, branches)
    shareLength(body, branches)
    return LazyResponse.claim(copy)
  }

  #ownHeaders(): Headers {
    this.#headers ??= this.#native?.headers ?? decodeHeaders(this.#fields)
    return this.#headers
  }

  /** False for anything unusual, which the native constructor then accepts or refuses in its own words. */
  #adopt(body: PlainBody, init: ResponseInit | undefined, defaultType: string): boolean {
    let fields = defaultType
    if (init !== undefined) {
      if (typeof init !== 'object' || init === null) return false
      const { status = 200, statusText = '', headers } = init
      if (!Number.isInteger(status) || status < 200 || status > 599 || statusText !== '') return false
      if (body !== null && (status === 204 || status === 205 || status === 304)) return false
      const given = headers === undefined ? '' : encodePlainHeaders(headers)
      if (given === undefined) return false
      fields = HAS_TYPE.test(given) ? given : given + defaultType
      this.#status = status
    }
    this.#body = body
    this.#fields = fields
    return true
  }

  #toNative(): Response {
    const headers = this.#ownHeaders()
    const native = this.#native ?? this.#build()
    copyHeaders(headers, native.headers)
    return native
  }

  #build(): Response {
    const init = { status: this.#status }
    // No Response can be built on a locked or disturbed stream. This one is not kept: the lock may yet be released.
    if (this.#body instanceof ReadableStream && !isUntouched(this.#body))
      return spend(new (natives().Response)('', init))
    this.#native = this.#sent ? spend(new (natives().Response)('', init)) : new (natives().Response)(this.#body, init)
    return this.#native
  }
}

function nativeMember<K extends keyof Response>(response: object, key: K): Response[K] {
  return Reflect.get(natives().Response.prototype, key, response)
}

/** What is redefined on one response decides what is sent. */
function hasOwnMembers(response: object): boolean {
  return (
    Object.hasOwn(response, 'status') ||
    Object.hasOwn(response, 'statusText') ||
    Object.hasOwn(response, 'headers') ||
    Object.hasOwn(response, 'body')
  )
}

/** A response that Node makes by itself must pass too. A subclass still matches only its own kind. */
function hasInstance(this: { prototype: object }, value: object): boolean {
  const inherits = Object.prototype.isPrototypeOf
  const native = this === LazyResponse ? nativesIfLoaded()?.Response : undefined
  return inherits.call(this.prototype, value) || (native !== undefined && inherits.call(native.prototype, value))
}

/** Bytes are copied, since a Response keeps what they were when it was made. */
function toPlainBody(body: Body): PlainBody | undefined {
  if (typeof body === 'string') return body
  if (body === undefined || body === null) return null
  if (body instanceof ReadableStream) return isUntouched(body) ? body : undefined
  if (body instanceof ArrayBuffer) return body.byteLength > 0 ? privateCopy(new Uint8Array(body)) : undefined
  return body instanceof Uint8Array && body.length > 0 ? privateCopy(body) : undefined
}

function encodePlainHeaders(headers: NonNullable<ResponseInit['headers']>): string | undefined {
  if (headers === null) return undefined
  // Looking at the global Headers loads it, so a plain object is ruled out first.
  if (Object.getPrototypeOf(headers) !== Object.prototype)
    return headers instanceof Headers ? encodeHeaders(headers) : undefined
  if (Symbol.iterator in headers) return undefined
  let fields = ''
  for (const [name, value] of Object.entries(headers)) {
    if (typeof value !== 'string' || !TOKEN.test(name) || !PLAIN_VALUE.test(value)) return undefined
    fields += `\n${name.toLowerCase()}\n${value}`
  }
  return fields
}

function encodeHeaders(headers: Headers): string {
  let fields = ''
  for (const [name, value] of headers) fields += `\n${name}\n${value}`
  return fields
}

function decodeHeaders(fields: string): Headers {
  const headers = new Headers()
  const parts = fields.split('\n')
  for (let at = 1; at < parts.length; at += 2) headers.append(parts[at] ?? '', parts[at + 1] ?? '')
  return headers
}
