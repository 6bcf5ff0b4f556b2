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
      `Version ${asked} of "${plugin?.name}" already exists with other content. Versions never change: raise the number.`,
    )
  }
  const prefix = `${nextPatch(asked)}-dev.`
  const drafts = versions.filter(({ version }) => version.startsWith(prefix))
  const existing = drafts.find((draft) => draft.digest === digest)
  const last = Math.max(0, ...drafts.map(({ version }) => Number(version.slice(prefix.length)) || 0))
  return existing ? { version: existing.version, existing } : { version: `${prefix}${last + 1}` }
}

function nextPatch(version: string): string {
  const next = semver.valid(semver.inc(version, 'patch'))
  if (next === null)
    throw new BulkheadError('CONFLICT', `There is no patch after ${version}. Give a version in the manifest.`)
  return next
}
