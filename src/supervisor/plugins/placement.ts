import type { Instances } from '../../contract/manifest.js'
import type { Instance } from '../process/instance.js'
import type { Exchange } from '../requests/exchange.js'

/**
 * The least busy of the `instances.min` oldest processes. Later ones get only what those cannot take, or would keep
 * waiting for the CPU: fewer processes mean larger batches, and the rest can fall idle.
 */
export function place(exchange: Exchange, instances: Instance[], wanted: Instances, now: number): Instance | undefined {
  let best: Instance | undefined
  let bestLoad = wanted.concurrency
  let seen = 0
  for (const instance of instances) {
    if (instance.phase !== 'ready') continue
    if (best && ++seen >= wanted.min && !best.hasLowPriority) break
    const load = instance.inFlight
    if (load >= bestLoad || instance.isStalled(now)) continue
    if (exchange.moves > 0 && mustStayApart(exchange, instance)) continue
    best = instance
    bestLoad = load
  }
  return best
}

/** A request that may have killed a process never meets another that has already lost one. */
function mustStayApart(exchange: Exchange, instance: Instance): boolean {
  for (const other of instance.exchanges()) {
    if (other.moves > 0 && !other.inflow && (other.suspect || exchange.suspect)) return true
  }
  return false
}
