// When a caller leaves, the web streams that fed its response are cancelled, and code that goes on using them gets new
// errors from Node. This marks those errors as caused by the hang-up. They are still thrown, since a `catch` around
// `enqueue` is a common way to learn that the caller has gone.
import { runningExchangeId } from '../requests/marker.js'
import { causedByHangUp, excuse, excuseReason, isTellingOfHangUp, tellOfHangUp } from './hang-ups.js'

type Method = (this: object, value?: unknown) => unknown

/** The part of Node's private state that links these objects. No public member leads from a controller to its stream. */
interface State {
  stream?: object
  readable?: object
  state?: string
  storedError?: unknown
}

const LEFTOVER_WARNING =
  'A stream was written to after its caller had gone, and nothing caught the error. Further chunks are dropped. ' +
  "Stop the timer or listener in the stream's cancel(), or it runs for as long as the process."

let stateKey: symbol | undefined
const abandoned = new WeakSet<State>()
/** Streams whose error nothing caught. Their timer would throw for ever, so they drop chunks instead. */
const silenced = new WeakSet<State>()
const streamOfError = new WeakMap<object, State>()
let warned = false

export function watchAbandonedStreams(): void {
  stateKey = symbolOf(new ReadableStream(), 'kState')
  for (const { prototype } of [ReadableStreamDefaultController, ReadableByteStreamController]) {
    wrap(prototype, symbolOf(prototype, 'kCancel'), notingCancel)
    wrap(prototype, 'enqueue', excusingThrow)
    wrap(prototype, 'close', (close) => notingEnd(excusingThrow(close)))
    wrap(prototype, 'error', (error) => notingEnd(excusingReason(error)))
  }
  wrap(TransformStreamDefaultController.prototype, 'enqueue', excusingThrow)
  wrap(WritableStreamDefaultWriter.prototype, 'write', excusingRejection)
  for (const { prototype } of [WritableStream, WritableStreamDefaultWriter]) {
    wrap(prototype, 'close', (close) => notingEnd(excusingRejection(close)))
    wrap(prototype, 'abort', (abort) => notingEnd(excusingReason(abort)))
  }
  for (const { prototype } of [ReadableStream, ReadableStreamDefaultReader]) wrap(prototype, 'cancel', excusingReason)
  wrap(AbortController.prototype, 'abort', excusingAbort)
}

/** Call when `error` was not caught. */
export function silenceStreamOf(error: unknown): void {
  const stream = streamOfError.get(error as object)
  if (stream === undefined) return
  silenced.add(stream)
  if (!warned) console.warn(LEFTOVER_WARNING)
  warned = true
}

/** Node calls this member of a controller however its stream is cancelled: directly, through a pipe or by a tee. */
function notingCancel(cancel: Method): Method {
  return function (reason): unknown {
    if (!causedByHangUp(reason, runningExchangeId())) return cancel.call(this, reason)
    abandon(this)
    return tellOfHangUp(() => cancel.call(this, reason))
  }
}

function notingEnd(end: Method): Method {
  return function (value): unknown {
    if (isTellingOfHangUp()) abandon(this)
    return end.call(this, value)
  }
}

/** The reason stays as it is: Hono, for one, takes a rejection with `undefined` for its own cancel. */
function excusingReason(stop: Method): Method {
  return function (reason): unknown {
    if (isTellingOfHangUp()) excuseReason(reason, runningExchangeId())
    return stop.call(this, reason)
  }
}

function excusingAbort(abort: Method): Method {
  return function (reason): void {
    if (!isTellingOfHangUp()) return void abort.call(this, reason)
    // The default reason is made here, because the signal's listeners may pass it on before `abort` returns.
    const given = reason === undefined ? new DOMException('This operation was aborted', 'AbortError') : reason
    excuseReason(given, runningExchangeId())
    abort.call(this, given)
  }
}

function excusingThrow(method: Method): Method {
  return function (chunk): unknown {
    if (warned && silenced.has(streamOf(this) as State)) return undefined
    try {
      return method.call(this, chunk)
    } catch (error) {
      const stream = streamOf(this)
      if (stream && abandoned.has(stream) && error instanceof Error) streamOfError.set(excuse(error), stream)
      throw error
    }
  }
}

function excusingRejection(method: Method): Method {
  return function (chunk): unknown {
    const result = method.call(this, chunk) as Promise<void>
    const stream = streamOf(this)
    if (stream === undefined) return result
    if (stream.state?.startsWith('error') && causedByHangUp(stream.storedError, runningExchangeId()))
      abandoned.add(stream)
    if (!abandoned.has(stream)) return result
    return result.catch((error: unknown) => {
      excuseReason(error, runningExchangeId())
      throw error
    })
  }
}

function abandon(member: object): void {
  const stream = streamOf(member)
  if (stream) abandoned.add(stream)
}

/** The state of the stream that a controller or a writer belongs to; for a transform, that of its readable side. */
function streamOf(member: object): State | undefined {
  const own = stateOf(member)
  const stream = stateOf(own?.stream) ?? own
  return stateOf(stream?.readable) ?? stream
}

function stateOf(object: object | undefined): State | undefined {
  return stateKey && (object as Record<symbol, State> | undefined)?.[stateKey]
}

/** Some versions of Node construct a stream as an object that inherits its state. */
function symbolOf(object: object | null, name: string): symbol | undefined {
  if (object === null) return undefined
  const own = Object.getOwnPropertySymbols(object).find(({ description }) => description === name)
  return own ?? symbolOf(Object.getPrototypeOf(object), name)
}

function wrap(prototype: object, key: string | symbol | undefined, wrapper: (method: Method) => Method): void {
  const methods = prototype as Record<string | symbol, Method>
  const method = key && methods[key]
  if (!method) return
  methods[key] = Object.defineProperties(wrapper(method), {
    name: { value: method.name },
    length: { value: method.length },
  })
}
