import semver from 'semver'
import { BulkheadError } from '../contract/errors.js'
import { LIVE } from '../contract/names.js'
import type { PluginRecord, VersionRecord } from '../store/records.js'

export interface Numbering {
  version: string
  /** The upload is this version over again. */
  existing?: VersionRecord
}

/** With `preRelease`, changed content under a number that is taken becomes `-dev.N` instead of a conflict. */
export function numberUpload(
  plugin: Pick<PluginRecord, 'name' | 'versions' | 'aliases'> | undefined,
  upload: { asked: string | undefined; digest: string; preRelease: boolean },
): Numbering {
  const versions = plugin?.versions ?? []
  const find = (version: string | undefined): VersionRecord | undefined =>
    versions.find((candidate) => candidate.version === version)
  const { asked, digest } = upload
  const live = find(plugin?.aliases[LIVE]?.version)
  if (asked === undefined) {
    if (live?.digest === digest) return { version: live.version, existing: live }
    const [highest] = semver.rsort(versions.map(({ version }) => version))
    return { version: nextPatch(highest ?? '0.0.0') }
  }
  const taken = find(asked)
  if (taken === undefined || taken.digest === digest) return { version: asked, existing: taken }
  if (!upload.preRelease) {
    throw new BulkheadError(
      'CONFLICT',
      `Version ${asked} of "${plugin?.name}" already exists with other content. Versions never change: raise the number, or let "bulkhead deploy --bump" (?bump=true) take the next free one.`,
    )
  }
  const prefix = `${nextPatch(asked)}-dev.`
  const drafts = versions.filter(({ version }) => version.startsWith(prefix))
  const existing = drafts.find((draft) => draft.digest === digest)
  const last = Math.max(0, ...drafts.map(({ version }) => Number(version.slice(prefix.length)) || 0))
  return existing ? { version: existing.version, existing } : { version: `${prefix}${last + 1}` }
}

/**
 * For `--bump`: a number that is taken gives way to the next free one. So does the same content when it is now built
 * differently, since that is the only way to run the new build. An upload that changes nothing makes no version.
 */
export function numberBumpedUpload(
  plugin: Pick<PluginRecord, 'versions' | 'aliases'> | undefined,
  upload: { asked: string | undefined; digest: string; archiveDigest: string },
): Numbering {
  const versions = plugin?.versions ?? []
  const numbers = versions.map(({ version }) => version)
  const { asked, digest, archiveDigest } = upload
  if (asked !== undefined && !numbers.includes(asked)) return { version: asked }
  const line = asked === undefined ? numbers : numbers.filter((number) => lineOf(number) === lineOf(asked))
  const [highest = '0.0.0'] = semver.rsort(line)
  const latest = asked === undefined ? plugin?.aliases[LIVE]?.version : highest
  const existing = versions.find(({ version }) => version === latest)
  if (existing?.digest === digest && existing.archive.digest === archiveDigest) {
    return { version: existing.version, existing }
  }
  if (asked === undefined || semver.prerelease(asked) === null) return { version: nextPatch(highest) }
  const count = Number(/\.(\d{1,15})$/.exec(highest)?.[1] ?? 0)
  return { version: `${lineOf(asked)}.${count + 1}` }
}

/** A version without its last number: `1.4` for `1.4.2`, and `2.0.0-beta` for `2.0.0-beta.3` or `2.0.0-beta`. */
function lineOf(version: string): string {
  return version.replace(/\.\d{1,15}$/, '')
}

function nextPatch(version: string): string {
  const next = semver.valid(semver.inc(version, 'patch'))
  if (next === null)
    throw new BulkheadError('CONFLICT', `There is no patch after ${version}. Give a version in the manifest.`)
  return next
}
