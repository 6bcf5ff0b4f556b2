// What a caller is told when the process cap has no place for it.
import { BulkheadError } from '../../contract/errors.js'
import type { Claim } from './place.js'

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

export function hostFull(max: number): BulkheadError {
  return overloaded(`All ${max} processes of this host are in use. Try again later, or raise --max-processes.`)
}

export function tooManyWaiting(): BulkheadError {
  return overloaded('Too many processes are waiting to start. Try again shortly, or raise --max-processes.')
}

export function noPlaceForObject(max: number): BulkheadError {
  return overloaded(
    `The object needs a process, and leases and instances.min already keep their share of this host's ${max}. ` +
      'Release an object, lower instances.min, or raise --max-processes.',
  )
}

export function shuttingDown(): BulkheadError {
  return overloaded('The host is shutting down. Try again.')
}

function overloaded(detail: string): BulkheadError {
  return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
}
