import type { HostCall } from '../../protocol/host-call.js'

/** From here on, a call shows that the host is behind, which may hold up any request in the process. */
const SLOW_CALL_MS = 100
/** A function that is quicker than this counts as its request's own time, so that an endless loop of calls times out. */
const SLOW_FUNCTION_MS = 10
/** These wait for a peer in the network, or for the plugin's own connections to close. */
const NETWORK_SERVICES = ['connect', 'lookup']

interface Wait {
  since: number
  /** For a host function: the request that the process says it is for. */
  exchangeId: unknown
}

/** Tells which requests of one process the host itself is keeping waiting, as it does when its database is slow. */
export class HostWaits {
  /** By the id of the call, oldest first. */
  private readonly pending = new Map<number, Wait>()
  /** A function that holds the host's thread has ended before the watchdog can see it pending. */
  private readonly endedSlowly = new Set<unknown>()
  private readonly isInFlight: (exchangeId: unknown) => boolean

  constructor(isInFlight: (exchangeId: unknown) => boolean) {
    this.isInFlight = isInFlight
  }

  begin(id: number, { service, running }: HostCall, now: number): void {
    if (!NETWORK_SERVICES.includes(service))
      this.pending.set(id, { since: now, exchangeId: service === 'function' && running })
  }

  end(id: number, now: number): void {
    const wait = this.pending.get(id)
    this.pending.delete(id)
    if (wait && now - wait.since >= SLOW_FUNCTION_MS && this.isInFlight(wait.exchangeId))
      this.endedSlowly.add(wait.exchangeId)
  }

  /** Gives the test of whether a request has waited for the host since this was last asked. */
  take(now: number): (exchangeId: number) => boolean {
    const waiting = new Set(this.endedSlowly)
    this.endedSlowly.clear()
    for (const { since, exchangeId } of this.pending.values()) {
      if (now - since >= SLOW_CALL_MS) return () => true
      if (now - since >= SLOW_FUNCTION_MS) waiting.add(exchangeId)
    }
    return (exchangeId) => waiting.has(exchangeId)
  }
}
