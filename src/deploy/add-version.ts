import type { BuiltBundle } from '../bundles/builder.js'
import type { Change, RecordDraft } from '../catalog/change.js'
import { withAlias } from '../catalog/releases.js'
import type { EventDraft } from '../contract/events.js'
import { LIVE } from '../contract/names.js'
import type { ExportInfo } from '../contract/status.js'
import type { VersionRecord } from '../store/records.js'

export function toVersion(built: BuiltBundle, version: string, exports: ExportInfo[]): VersionRecord {
  const { digest, entry, fileCount, archive, source } = built
  return {
    version,
    digest,
    createdAt: new Date().toISOString(),
    manifest: { ...built.manifest, version },
    entry,
    exports,
    fileCount,
    archive: { digest: archive.digest, size: archive.size },
    source: { digest: source.digest, size: source.size, filename: source.filename },
  }
}

/** Undefined if `added` is stored already, and the upload changes nothing else. */
export function addVersion(
  base: RecordDraft,
  added: VersionRecord,
  activate: boolean,
  current?: RecordDraft,
): Change | undefined {
  const { version } = added
  const isNew = !base.versions.includes(added)
  const previous = base.aliases[LIVE]?.version ?? null
  const activates = activate && previous !== version
  if (!isNew && !activates) {
    return base.trust === current?.trust && base.watchedDigest === current.watchedDigest ? undefined : { plugin: base }
  }
  const stored = { ...base, versions: isNew ? [...base.versions, added] : base.versions }
  const plugin = activates ? withAlias(stored, LIVE, { version }) : stored
  const event: EventDraft = activates
    ? { type: 'deploy', plugin: base.name, version, alias: LIVE, previous, message: `Deployed ${version}` }
    : { type: 'deploy', plugin: base.name, version, message: `Stored ${version} without making it live` }
  return { plugin, events: [event] }
}
