import { createReadStream } from 'node:fs'
import { mkdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Builder, BuiltBundle, BundleSource, Retry } from '../bundles/builder.js'
import { dataFolderError, isDiskFull, toBulkheadError } from '../bundles/errors.js'
import { fingerprintOf } from '../bundles/fingerprint.js'
import type { Catalog } from '../catalog/catalog.js'
import type { Change, RecordDraft } from '../catalog/change.js'
import { newPlugin } from '../catalog/new-plugin.js'
import { withAlias } from '../catalog/releases.js'
import { chooseTrust } from '../catalog/settings.js'
import type { Vault } from '../catalog/vault.js'
import { BulkheadError } from '../contract/errors.js'
import type { EventDraft } from '../contract/events.js'
import { LIVE } from '../contract/names.js'
import type { ExportInfo, Warning } from '../contract/status.js'
import { assertPermitted, type Trust } from '../contract/trust.js'
import type { PluginRecord, VersionRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { filesOf, type Supervisor, startVariableWarnings } from '../supervisor/index.js'
import { removeNowOrLater } from '../util/remove-later.js'
import { shortageError } from '../util/shortage.js'
import { newTempPath } from '../util/temp-folder.js'
import { installFirstThatLoads } from './build-attempts.js'
import type { BundleCache } from './bundle-cache.js'
import type { BundlePins } from './bundle-pins.js'
import { explainedTrial } from './diagnosis/explained-trial.js'
import { withFallbackEntry } from './diagnosis/fallback-entry.js'
import { type Numbering, numberBumpedUpload, numberUpload } from './numbering.js'
import { staleBuildWarnings } from './stale-build.js'
import { toDeployment } from './to-deployment.js'

const MAX_UPLOADS = 32
const MAX_VERSIONS = 1000

export interface Upload {
  name: string
  /** Brings the bundle in, using a private folder for any file that it needs. */
  receive(folder: string): Promise<{ source: BundleSource; overlay?: string; warnings?: Warning[] }>
  activate: boolean
  /** A version number that is taken gives way to the next free one. */
  bump?: boolean
  trust?: Trust
  mayChangeTrust?: boolean
  /** From a watched folder: content is deployed once, and as `-dev.N` if its number is taken. */
  watched?: boolean
  /** Throws to abandon the upload before anything of it runs. */
  afterBuild?(): Promise<void>
  signal?: AbortSignal
}

export interface Deployed {
  version: VersionRecord
  created: boolean
  warnings: Warning[]
  /** A watched bundle was as before, so nothing was done and `version` is the live one. */
  repeated?: boolean
}

export interface DeployerDeps {
  catalog: Catalog
  builder: Builder
  blobs: Store['blobs']
  cache: BundleCache
  pins: BundlePins
  supervisor: Supervisor
  vault: Vault
}

/** Takes an upload through the build and the trial load into the store. */
export class Deployer {
  private readonly dir: string
  private readonly deps: DeployerDeps
  private uploads = 0

  constructor(dir: string, deps: DeployerDeps) {
    this.dir = dir
    this.deps = deps
  }

  async deploy(upload: Upload): Promise<Deployed> {
    if (this.uploads >= MAX_UPLOADS) {
      const detail = `${MAX_UPLOADS} uploads are already in progress. Try again shortly.`
      throw new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
    }
    this.uploads++
    const folder = newTempPath(this.dir)
    try {
      await mkdir(folder, { mode: 0o700 }).catch((error: unknown) => Promise.reject(dataFolderError(error)))
      const { source, overlay, warnings = [] } = await upload.receive(folder)
      const workDir = join(folder, 'build')
      return await withFallbackEntry(overlay, (overlay, found) => {
        const build = async (retry?: Retry): Promise<BuiltBundle> => {
          await rm(workDir, { recursive: true, force: true })
          await mkdir(workDir)
          const built = await this.deps.builder.build({ source, overlay, workDir, retry, signal: upload.signal })
          found(built.fallbackEntry)
          await upload.afterBuild?.()
          return { ...built, warnings: [...warnings, ...built.warnings] }
        }
        return installFirstThatLoads(build, (built) => this.install(upload, built, source))
      })
    } catch (error) {
      throw isDiskFull(error) ? toBulkheadError(error) : (shortageError(error) ?? error)
    } finally {
      await removeNowOrLater(folder).finally(() => this.uploads--)
    }
  }

  private async install(upload: Upload, built: BuiltBundle, source: BundleSource): Promise<Deployed> {
    const { catalog, cache, pins, supervisor, blobs, vault } = this.deps
    const repeated = upload.watched === true && (await this.isRepeat(upload.name, built, source))
    const known = catalog.find(upload.name)?.record
    const live = known?.versions.find(({ version }) => version === known.aliases[LIVE]?.version)
    const open = (): ReturnType<BundleCache['open']> =>
      cache.open(built.archive, (folder) => rename(built.folder, folder))
    const compareWith = async (plugin: RecordDraft, stored: VersionRecord): Promise<Warning[]> => {
      const warnings = await staleBuildWarnings(stored, built, blobs)
      // If this build does not load, it is the next attempt's that would be stored now.
      if (warnings.length > 0 && built.attempt?.nextPlan !== undefined) {
        const deployment = toDeployment(plugin, vault.open(plugin), { ...built, version: stored.version }, open)
        await supervisor.trialLoad(deployment, upload.signal)
      }
      return warnings
    }
    if (known && live && repeated) {
      return { version: live, created: false, warnings: await compareWith(known, live), repeated }
    }
    const { plugin, numbering } = this.plan(upload, built, known)
    const lease = await open()
    try {
      const deployment = toDeployment(plugin, vault.open(plugin), { ...built, ...numbering }, () =>
        cache.open(built.archive),
      )
      const { exports, warnings } = numbering.existing
        ? { exports: numbering.existing.exports, warnings: await compareWith(plugin, numbering.existing) }
        : await explainedTrial(supervisor, upload.signal, {
            deployment,
            folder: lease.folder,
            warnings: built.warnings,
          })
      const ofEnv = startVariableWarnings(deployment.env, filesOf(lease.folder))
      upload.signal?.throwIfAborted()
      let chosen = numbering
      const stored = await blobs.holding([built.archive, built.source], () =>
        catalog.upsert(upload.name, (current) => {
          // Planned again, since another upload may have come in between.
          const plan = this.plan(upload, built, current)
          chosen = plan.numbering
          return commit(plan.plugin, chosen.existing ?? toVersion(built, chosen.version, exports), upload, current)
        }),
      )
      const version = stored.version(chosen.version)
      ;(await pins.open(stored, version)).release()
      supervisor.liftQuarantine(upload.name, version.version)
      return { version, created: chosen.existing === undefined, warnings: [...built.warnings, ...ofEnv, ...warnings] }
    } finally {
      lease.release()
    }
  }

  /** Whether a watched bundle is as it was last deployed. Deploying it again would undo a rollback or a later upload. */
  private async isRepeat(name: string, built: BuiltBundle, source: BundleSource): Promise<boolean> {
    const known: RecordDraft | undefined = this.deps.catalog.find(name)?.record
    if (known?.watchedDigest === built.digest) return true
    const last = known?.versions.findLast(({ digest }) => digest === known.watchedDigest)
    if (last === undefined || source.kind !== 'folder') return false
    // The same bytes get another digest under other ceilings. That is worth a version unless it undoes something.
    if (last.source.digest === built.source.digest) return last.version !== known?.aliases[LIVE]?.version
    // The digest also covers incidental files, such as those in `.idea`, and the litter that earlier releases packed.
    const before = await fingerprintOf(this.deps.blobs.read(last.source)).catch(() => undefined)
    return before === (await fingerprintOf(createReadStream(built.source.path)))
  }

  private plan(
    upload: Upload,
    built: BuiltBundle,
    current?: PluginRecord,
  ): { plugin: RecordDraft; numbering: Numbering } {
    const base: RecordDraft = current ?? newPlugin(upload.name, this.deps.catalog.size)
    const plugin = { ...base, trust: chooseTrust(base.trust, upload) }
    if (upload.watched) plugin.watchedDigest = built.digest
    assertPermitted(built.manifest.permissions, plugin.trust)
    const { digest, manifest } = built
    const numbering = upload.bump
      ? numberBumpedUpload(current, { asked: manifest.version, digest, archiveDigest: built.archive.digest })
      : numberUpload(current, { asked: manifest.version, digest, preRelease: upload.watched ?? false })
    if (!numbering.existing && plugin.versions.length >= MAX_VERSIONS) {
      throw new BulkheadError('CONFLICT', `"${upload.name}" already has ${MAX_VERSIONS} versions. Delete some first.`)
    }
    return { plugin, numbering }
  }
}

function toVersion(built: BuiltBundle, version: string, exports: ExportInfo[]): VersionRecord {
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

function commit(base: RecordDraft, added: VersionRecord, upload: Upload, current?: RecordDraft): Change | undefined {
  const { version } = added
  const isNew = !base.versions.includes(added)
  const previous = base.aliases[LIVE]?.version ?? null
  const activates = upload.activate && previous !== version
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
