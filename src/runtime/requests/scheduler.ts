import { Frame } from '../../protocol/frames.js'
import { writer } from '../channel.js'
import type { Exchange } from './exchange.js'
import { markRunning, markStarted } from './marker.js'

/** A long run of short handlers is no blocked loop: this often, it stops to send its answers and a heartbeat. */
const HEARTBEAT_MS = 10

const now = performance.now.bind(performance)
let waiting = 0
let heartbeatAt = 0
/** The first of a batch needs no immediate: the read that brought it is a callback of its own. */
let first: Exchange | undefined

/**
 * Starts each exchange in an immediate of its own. Node empties the microtask queue between immediates, so the
 * marker names the right request for as long as that request runs without waiting for I/O.
 */
export function schedule(exchange: Exchange): void {
  if (waiting++ > 0) {
    setImmediate(start, exchange)
    return
  }
  heartbeatAt = now()
  first = exchange
}

function start(exchange: Exchange): void {
  const time = now()
  if (time - heartbeatAt > HEARTBEAT_MS) {
    heartbeatAt = time
    writer.empty(Frame.Pong, 0)
    writer.flush()
  }
  waiting--
  if (exchange.closed) return
  markStarted(exchange.id, time)
  exchange.run()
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

function finishBatch(): void {
  writer.flush()
  markRunning(0)
}
