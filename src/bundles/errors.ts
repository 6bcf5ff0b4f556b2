import { BulkheadError, codeOf } from '../contract/errors.js'
import { MB } from '../contract/names.js'
import { shortageError } from '../util/shortage.js'
import { MAX_PACKED_BYTES } from './limits.js'

const MAX_QUOTED_LENGTH = 200

/** Makes a name from a bundle safe to show in a message. */
export function quote(name: string): string {
  return JSON.stringify(name.length > MAX_QUOTED_LENGTH ? `${name.slice(0, MAX_QUOTED_LENGTH)}…` : name)
}

export function invalidBundle(detail: string): BulkheadError {
  return new BulkheadError('INVALID_BUNDLE', detail)
}

export function invalidEntry(name: string, fault: string): BulkheadError {
  return invalidBundle(`The entry ${quote(name)} ${fault}`)
}

export function damagedArchive(entryName: string | undefined): BulkheadError {
  const place = entryName === undefined ? '' : ` at the entry ${quote(entryName)}`
  return invalidBundle(`The archive is truncated or damaged${place}; pack and upload it again`)
}

export function tooLarge(excess: string): BulkheadError {
  return new BulkheadError('TOO_LARGE', `The bundle ${excess}; leave out what the plugin does not need to run`)
}

export function packedTooLarge(): BulkheadError {
  return tooLarge(`is over the limit of ${MAX_PACKED_BYTES / MB} MB packed`)
}

export function isDiskFull(thrown: unknown): boolean {
  return codeOf(thrown) === 'ENOSPC' || codeOf(thrown) === 'EDQUOT'
}

/** For a failure to make a folder in the data folder. */
export function dataFolderError(thrown: unknown): BulkheadError {
  const code = codeOf(thrown) ?? 'unknown error'
  if (isDiskFull(thrown)) return toBulkheadError(thrown)
  return new BulkheadError(
    'STORE_UNAVAILABLE',
    `The host cannot write to its data folder (${code}); try again once the operator has mended that`,
  )
}

/** A system error's message holds host paths, so only its code is passed on. */
export function toBulkheadError(thrown: unknown): BulkheadError {
  if (thrown instanceof BulkheadError) return thrown
  if (isDiskFull(thrown)) {
    return new BulkheadError('STORE_UNAVAILABLE', "The host's disk is full; free some space and try again")
  }
  const shortage = shortageError(thrown)
  if (shortage) return shortage
  const cause = codeOf(thrown) ?? (thrown instanceof Error ? thrown.name : 'unknown error')
  return new BulkheadError(
    'INTERNAL_ERROR',
    `The host could not process the bundle (${cause}); try again, and tell the operator if it persists`,
  )
}
