// When the process cap gives up on a start, and what the caller is then told. Where the process is a tenant's, that
// says nothing of the host's size, its flags, or who else uses it.
import { BulkheadError } from '../../contract/errors.js'
import type { Claim, Place } from './place.js'

export const MAX_WAIT_MS = 10_000
/** The wait when only streams and leases hold the plugin's share. It lets an ordinary streamed response finish. */
export const SHORT_WAIT_MS = 2000

/** The plugin has had its share of the places. */
export class OverShare extends BulkheadError {
  /** Only streams and leases hold its places, so there is no telling when one will be free. */
  readonly indefinitely: boolean

  constructor({ purpose }: Claim, held: number, max: number, indefinitely: boolean) {
    const detail =
      purpose === 'eval'
        ? `Evals already have their share of this host's processes (${held} of ${max}). Try again later`
        : `This plugin already has its share of this host's processes (${held} of ${max}). ` +
          'Try again when its requests, streams or objects have ended'
    super('OVERLOADED', `${detail}, or raise --max-processes.`, { retryAfterSeconds: 1 })
    this.indefinitely = indefinitely
  }
}

/** Undefined while `place` may go on waiting. `own` are the places that count as its holder's. */
export function refusalIfLate(place: Place, own: Place[], max: number, now: number): BulkheadError | undefined {
  const waitedMs = now - place.waitingSince
  if (waitedMs < SHORT_WAIT_MS) return undefined
  if (place.claim.tenant !== undefined) return waitedMs < MAX_WAIT_MS ? undefined : refusalOfTenant(place)
  const indefinitely = place.stage === 'asking' && own.every(isHeldIndefinitely)
  if (waitedMs < MAX_WAIT_MS && !indefinitely) return undefined
  if (place.stage === 'asking' && own.some(({ waiting }) => !waiting)) {
    return new OverShare(place.claim, own.length, max, indefinitely)
  }
  return overloaded(`All ${max} processes of this host are in use. Try again later, or raise --max-processes.`)
}

export function overQuota(quota: number): BulkheadError {
  return overloaded(
    `The tenant has as many processes as its quota allows (quotas.processes is ${quota}), and none came free. ` +
      'Try again when its requests, streams or objects have ended, or ask the operator for a higher quota.',
  )
}

export function tooManyWaiting({ tenant }: Claim): BulkheadError {
  const remedy = tenant === undefined ? ', or raise --max-processes' : ''
  return overloaded(`Too many processes are waiting to start. Try again shortly${remedy}.`)
}

export function noPlaceForObject(max: number): BulkheadError {
  return overloaded(
    `The object needs a process, and leases, runs and instances.min already keep their share of this host's ${max}. ` +
      'Release an object, lower instances.min, or raise --max-processes.',
  )
}

/** Without `quota`, it is the host's cap that has no place. */
export function noPlaceForTenantsObject(quota: number | undefined): BulkheadError {
  return overloaded(
    quota === undefined
      ? "The object needs a process, and the tenant's leases, runs and instances.min may keep no more for now. " +
          'Release an object, lower instances.min, or try again later.'
      : "The object needs a process, and leases, runs and instances.min must leave one of the tenant's for requests " +
          `(quotas.processes is ${quota}). Release an object, lower instances.min, or ask the operator for a higher quota.`,
  )
}

export function shuttingDown(): BulkheadError {
  return overloaded('The host is shutting down. Try again.')
}

function refusalOfTenant({ claim, fullQuota }: Place): BulkheadError | undefined {
  if (fullQuota === undefined) {
    return overloaded(
      'The host has no further process for this tenant at the moment. ' +
        'Try again later, or when its requests, streams or objects have ended.',
    )
  }
  // A version keeps its turn for as long as any request waits, and its pool fails each request at that request's time.
  return claim.purpose === 'requests' ? undefined : overQuota(fullQuota)
}

/** No deadline of the host's will make room in it: all that it has is streams, or objects and no requests to take. */
function isHeldIndefinitely({ instance, kept }: Place): boolean {
  const exchanges = instance?.exchanges() ?? []
  if (exchanges.length === 0) return kept && instance?.holdsObjects === true
  return exchanges.every(({ inflow }) => inflow !== undefined)
}

function overloaded(detail: string): BulkheadError {
  return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
}
