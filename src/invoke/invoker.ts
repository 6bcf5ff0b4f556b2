import semver from 'semver'
import type { CatalogPlugin } from '../catalog/catalog-plugin.js'
import type { CallResult, VersionOutcome } from '../contract/calls.js'
import { BulkheadError } from '../contract/errors.js'
import { CallExchange } from '../supervisor/calls/call-exchange.js'

const MAX_VERSIONS = 32

export async function callExport(
  entry: CatalogPlugin,
  ref: string | undefined,
  name: string,
  args: unknown[],
): Promise<CallResult> {
  const group = entry.resolve(ref)
  const call = new CallExchange({ op: 'call', name, args }, `/call/${name}`)
  group.submit(call)
  return { result: await call.result, version: group.deployment.version }
}

/** Runs one call on every version in `range` at once, each in its own processes. Highest version first. */
export function callVersions(
  entry: CatalogPlugin,
  range: string,
  name: string,
  args: unknown[],
): Promise<VersionOutcome[]> {
  const shown = JSON.stringify(range)
  if (semver.validRange(range) === null)
    throw new BulkheadError('INVALID_REQUEST', `${shown} is not a semver range. Write one such as "^1.2" or "*".`)
  const versions = semver.rsort(
    entry.record.versions.map(({ version }) => version).filter((version) => semver.satisfies(version, range)),
  )
  if (versions.length === 0)
    throw new BulkheadError('NOT_FOUND', `No version of "${entry.record.name}" matches ${shown}.`)
  if (versions.length > MAX_VERSIONS) {
    throw new BulkheadError(
      'INVALID_REQUEST',
      `${shown} matches ${versions.length} versions; one call may run on ${MAX_VERSIONS}. Narrow the range.`,
    )
  }
  return Promise.all(
    versions.map((version) =>
      callExport(entry, version, name, args).catch((error: unknown) => {
        if (!(error instanceof BulkheadError)) throw error
        const problem = error.toProblem()
        return { version, error: { name: problem.code, message: problem.detail, ...problem.error, ...problem } }
      }),
    ),
  )
}
