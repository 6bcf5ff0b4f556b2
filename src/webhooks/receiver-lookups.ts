import { isIP, type LookupFunction } from 'node:net'
import { type Lookup, Resolver, systemLookup } from '../util/fairness/resolver.js'

const SLOW_MS = 2000
const MAX_SLOW_NAMES = 1000
/** No host name has a space in it. */
const ALL_SLOW_NAMES = 'slow names'

/**
 * Looks up the names of receivers. Node has two threads for all lookups, and a name server that is down holds one for
 * many seconds. So the deliveries to one name share a lookup, and the names that were slow last time share one thread.
 */
export class ReceiverLookups {
  private readonly resolver: Resolver
  private readonly slowNames = new Set<string>()

  constructor(lookup: Lookup = systemLookup) {
    this.resolver = new Resolver((name) => {
      const from = performance.now()
      return lookup(name).finally(() => this.noteTime(name, performance.now() - from))
    })
  }

  /** The options of a connection that is given up at `signal`. */
  connectOptions(signal: AbortSignal): { autoSelectFamily: true; lookup: LookupFunction } {
    const lookup: LookupFunction = (name, _options, callback) => {
      this.resolver.resolve(this.slowNames.has(name) ? ALL_SLOW_NAMES : name, name, signal).then(
        (addresses) => callback(null, addresses.map(withFamily)),
        (error: Error) => callback(error, []),
      )
    }
    return { autoSelectFamily: true, lookup }
  }

  private noteTime(name: string, tookMs: number): void {
    this.slowNames.delete(name)
    if (tookMs > SLOW_MS) this.slowNames.add(name)
    if (this.slowNames.size > MAX_SLOW_NAMES) this.slowNames.delete(this.slowNames.values().next().value as string)
  }
}

function withFamily(address: string): { address: string; family: number } {
  return { address, family: isIP(address) }
}
