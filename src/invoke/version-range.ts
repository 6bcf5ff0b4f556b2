// A call that runs on every version in a range.
import semver from 'semver'
import type { CallResult, VersionOutcome } from '../contract/calls.js'
import { BulkheadError } from '../contract/errors.js'
import type { PluginRecord } from '../store/records.js'

const MAX_VERSIONS = 32

/** Highest first. Throws unless there is at least one, and not too many. */
export function versionsIn(plugin: PluginRecord, range: string): string[] {
  const shown = JSON.stringify(range)
  if (semver.validRange(range) === null) {
    throw new BulkheadError('INVALID_REQUEST', `${shown} is not a semver range. Write one such as "^1.2" or "*".`)
  }
  const versions = plugin.versions.map(({ version }) => version).filter((version) => semver.satisfies(version, range))
  if (versions.length === 0) throw new BulkheadError('NOT_FOUND', `No version of "${plugin.name}" matches ${shown}.`)
  if (versions.length > MAX_VERSIONS) {
    throw new BulkheadError(
      'INVALID_REQUEST',
      `${shown} matches ${versions.length} versions; one call may run on ${MAX_VERSIONS}. Narrow the range.`,
    )
  }
  return semver.rsort(versions)
}

/** One version's failure is an item of the answer, and does not fail the others. */
export function outcomeOf(version: string, call: Promise<CallResult>): Promise<VersionOutcome> {
  return call.catch((error: unknown) => {
    if (!(error instanceof BulkheadError)) throw error
    const problem = error.toProblem()
    return { version, error: { name: problem.code, message: problem.detail, ...problem.error, ...problem } }
  })
}
