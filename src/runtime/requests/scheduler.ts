import { writer } from '../channel.js'
import { markNewStretch, markStarted, markStarting } from './marker.js'

/** A long run of short handlers stops this often to send its answers. */
const FLUSH_MS = 10

interface Startable {
  readonly id: number
  readonly closed: boolean
  run(time: number): void
}

const now = performance.now.bind(performance)
let waiting = 0
let flushedAt = 0
/** The first of a batch needs no immediate: the read that brought it is a callback of its own. */
let first: Startable | undefined

/**
 * Starts each exchange in an immediate of its own. Node empties the microtask queue between immediates, so the
 * marker names the right request for as long as that request runs without waiting for I/O.
 */
export function schedule(exchange: Startable): void {
  if (waiting++ > 0) {
    setImmediate(start, exchange)
    return
  }
  flushedAt = now()
  first = exchange
}

function start(exchange: Startable): void {
  waiting--
  if (exchange.closed) return
  const time = now()
  flushIfDue(time)
  markStarted(exchange.id, time)
  markStarting(true)
  exchange.run(time)
  markStarting(false)
}

/** Call after scheduling the exchanges of one read from the channel. */
export function endBatch(): void {
  if (waiting === 0) return
  const exchange = first
  first = undefined
  if (exchange) start(exchange)
  if (waiting === 0 && exchange?.closed) writer.flush()
  setImmediate(finishBatch)
}

/** One read from the channel may bring many results and many sockets' bytes, where Node would have a callback for each. */
export function inOwnStretch(work: () => void): void {
  setImmediate(() => {
    markNewStretch(now(), 0)
    work()
  })
}

/** An answer shows that the process is getting through its work, even when it does not follow requests. */
export function afterAnswer(time: number): void {
  markNewStretch(time)
  flushIfDue(time)
}

function flushIfDue(time: number): void {
  if (time - flushedAt <= FLUSH_MS) return
  flushedAt = time
  writer.flush()
}

function finishBatch(): void {
  writer.flush()
  markNewStretch(now(), 0)
}
