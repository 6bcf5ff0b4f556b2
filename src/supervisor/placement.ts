import type { Exchange } from './exchange.js'
import { type Instance, STALLED_MS } from './instance.js'

/** The least busy process that may take this request; the oldest among equals, so that spare ones fall idle. */
export function place(
  exchange: Exchange,
  instances: Instance[],
  concurrency: number,
  now: number,
): Instance | undefined {
  let best: Instance | undefined
  let bestLoad = concurrency
  for (const instance of instances) {
    const load = instance.traffic.open.size
    if (load >= bestLoad || instance.state !== 'ready' || instance.vitals.stalledMs(now) >= STALLED_MS) continue
    if (exchange.moves > 0 && mustStayApart(exchange, instance)) continue
    best = instance
    bestLoad = load
  }
  return best
}

/** A request that may have killed a process never meets another that has already lost one. */
function mustStayApart(exchange: Exchange, instance: Instance): boolean {
  for (const other of instance.traffic.open.values()) {
    if (other.moves > 0 && !other.inflow && (other.suspect || exchange.suspect)) return true
  }
  return false
}
