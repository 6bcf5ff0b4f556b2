// Code written for Workers passes a request's headers and body on to fetch() as they are. Node's fetch refuses much of
// that, so the arguments are adapted here.
import { lengthOf, MARK_OF_REQUEST } from './body-stream.js'
import { noteFetched } from './fetched-bodies.js'
import { LazyRequest } from './lazy-request.js'
import { LazyResponse } from './lazy-response.js'
import { natives } from './natives.js'

type Input = string | URL | Request
/** What to send as `Content-Length`. `null` leaves it to Node, and `undefined` leaves the header as it is. */
type Length = string | null | undefined

/** They belong to one connection, and Node fails a fetch that has any of them. */
const REFUSED_HEADERS = ['expect', 'keep-alive', 'transfer-encoding', 'upgrade']
const ACCEPTED_CONNECTION = /^(close|keep-alive)$/i

const nativeFetch = globalThis.fetch
/** A Request does not show what kind of body it was made with. */
const lengths = new WeakMap<object, Length>()

export async function fetch(input: Input, init: RequestInit | undefined = undefined): Promise<Response> {
  const target = LazyRequest.unwrap(input)
  const headers = headersToSend(target, init)
  const response = await nativeFetch(target, overriding(init, { ...duplexFor(init), ...(headers && { headers }) }))
  noteFetched(response)
  return LazyResponse.claim(response)
}

export function constructRequest(args: unknown[], newTarget: typeof Request): Request {
  if (args.length === 0) return Reflect.construct(natives().Request, args, newTarget)
  const input = LazyRequest.unwrap(args[0] as Input)
  const init = args[1] as RequestInit | undefined
  const request: Request = Reflect.construct(natives().Request, [input, overriding(init, duplexFor(init))], newTarget)
  // Not `request.headers`: a subclass may override that, and its constructor has yet to run.
  const length = lengthToSend(input, init, Reflect.get(natives().Request.prototype, 'headers', request))
  if (length !== undefined) lengths.set(request, length)
  return request
}

/** Gives nothing if the request's own headers will do. */
function headersToSend(input: Input, init: RequestInit | undefined): Headers | undefined {
  const inherited = init?.headers === undefined
  const headers = new Headers(inherited && input instanceof natives().Request ? input.headers : init?.headers)
  const length = lengthToSend(input, init, headers)
  const dropped = REFUSED_HEADERS.filter((name) => headers.has(name))
  if (!ACCEPTED_CONNECTION.test(headers.get('connection') ?? 'close')) dropped.push('connection')
  if (length === null && headers.has('content-length')) dropped.push('content-length')
  for (const name of dropped) headers.delete(name)
  if (length) headers.set('content-length', length)
  return inherited && dropped.length === 0 && !length ? undefined : headers
}

function lengthToSend(input: Input, init: RequestInit | undefined, headers: Headers): Length {
  const body = init?.body
  if (body === undefined || body === null) {
    return input instanceof natives().Request && input.body ? lengthOfRequest(input, input.body) : null
  }
  if (!isStreamed(body)) return null
  if (init instanceof natives().Request) return lengthOfRequest(init, body)
  return lengthOf(body) ?? (headers.has(MARK_OF_REQUEST) ? null : undefined)
}

function lengthOfRequest(request: Request, body: object): Length {
  return lengths.has(request) ? lengths.get(request) : lengthOf(body)
}

function duplexFor(init: RequestInit | undefined): RequestInit {
  return isStreamed(init?.body) && init?.duplex === undefined ? { duplex: 'half' } : {}
}

function isStreamed(body: unknown): body is object {
  return typeof body === 'object' && body !== null && Symbol.asyncIterator in body
}

/** `init` cannot be spread: it may be a Request, or another object whose members are inherited getters. */
function overriding(init: RequestInit | undefined, changes: RequestInit): RequestInit | undefined {
  if (Object.keys(changes).length === 0) return init
  if (init === undefined || init === null) return changes
  return new Proxy(changes, {
    get: (_, key) => Reflect.get(Object.hasOwn(changes, key) ? changes : init, key),
    has: (_, key) => key in changes || key in init,
  })
}
