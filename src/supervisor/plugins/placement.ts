import type { Instances } from '../../contract/manifest.js'
import type { Instance } from '../process/instance.js'
import type { Exchange } from '../requests/exchange.js'

/**
 * The least busy of the `width` oldest processes. Later ones get only what those cannot take, or would keep
 * waiting for the CPU: fewer processes mean larger batches, and the rest can fall idle.
 */
export function place(
  exchange: Exchange,
  instances: Instance[],
  wanted: Instances,
  width: number,
  now: number,
): Instance | undefined {
  let best: Instance | undefined
  let bestLoad = wanted.concurrency
  let seen = 0
  for (const instance of instances) {
    if (instance.phase !== 'ready') continue
    const sticky = isSticky(instance, wanted)
    if (best && ++seen >= (sticky ? 1 : width) && (sticky || !best.hasLowPriority)) break
    const load = instance.inFlight
    if (load >= bestLoad || !instance.hasRoom || (!sticky && instance.isStalled(now))) continue
    if (exchange.moves > 0 && mustStayApart(exchange, instance)) continue
    best = instance
    bestLoad = load
  }
  return best
}

/** Whether requests must wait for one of `instances`, and not have another process started for them. */
export function mustWait(instances: Instance[], wanted: Instances): boolean {
  return instances.some(
    (instance) =>
      instance.phase === 'ready' &&
      isSticky(instance, wanted) &&
      instance.hasRoom &&
      instance.inFlight < wanted.concurrency,
  )
}

/**
 * An app that was written for Node expects to be the only process, and may keep its sessions in memory. It gets every
 * request that it has room for, however slow it is, unless `instances.min` says that it can be spread.
 */
export function isSticky(instance: Instance, wanted: Instances): boolean {
  return instance.nodeStyle && wanted.min < 2
}

/** A request that may have killed a process never meets another that has already lost one. */
function mustStayApart(exchange: Exchange, instance: Instance): boolean {
  for (const other of instance.exchanges()) {
    if (other.moves > 0 && !other.inflow && (other.suspect || exchange.suspect)) return true
  }
  return false
}
