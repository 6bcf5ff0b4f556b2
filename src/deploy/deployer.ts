import { mkdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Builder, BuiltBundle, BundleSource, Retry } from '../bundles/builder.js'
import { dataFolderError, isDiskFull, toBulkheadError } from '../bundles/errors.js'
import type { Catalog } from '../catalog/catalog.js'
import type { RecordDraft } from '../catalog/change.js'
import { newPlugin } from '../catalog/new-plugin.js'
import { changeTrust } from '../catalog/settings.js'
import type { Vault } from '../catalog/vault.js'
import { BulkheadError } from '../contract/errors.js'
import { LIVE } from '../contract/names.js'
import type { Warning } from '../contract/status.js'
import { assertPermitted, type Trust } from '../contract/trust.js'
import type { NameContext, PluginRecord, VersionRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import type { BundleLease, Supervisor } from '../supervisor/index.js'
import { removeNowOrLater } from '../util/remove-later.js'
import { shortageError } from '../util/shortage.js'
import { newTempPath } from '../util/temp-folder.js'
import { addVersion, toVersion } from './add-version.js'
import { installFirstThatLoads } from './build-attempts.js'
import type { BundleCache } from './bundle-cache.js'
import type { BundlePins } from './bundle-pins.js'
import { checkBuild, compareWithStored, type Trial } from './check-build.js'
import { withFallbackEntry } from './diagnosis/fallback-entry.js'
import { isRepeat } from './is-repeat.js'
import { type Numbering, numberBumpedUpload, numberUpload } from './numbering.js'
import { toDeployment } from './to-deployment.js'

const MAX_UPLOADS = 32
const MAX_VERSIONS = 1000

export interface Received {
  source: BundleSource
  /** The upload's `manifest` field. */
  overlay?: string
  warnings?: Warning[]
}

export interface Upload {
  name: string
  /** Brings the bundle in, using a private folder for any file that it needs. */
  receive(folder: string): Promise<Received>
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
      return await this.buildAndInstall(upload, await upload.receive(folder), join(folder, 'build'))
    } catch (error) {
      throw isDiskFull(error) ? toBulkheadError(error) : (shortageError(error) ?? error)
    } finally {
      await removeNowOrLater(folder).finally(() => this.uploads--)
    }
  }

  /** A bundle that does not load may be built again: compiled in another way, or with another entry file. */
  private buildAndInstall(upload: Upload, received: Received, workDir: string): Promise<Deployed> {
    const { source, warnings = [] } = received
    return withFallbackEntry(received.overlay, (overlay, found) => {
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
  }

  private async install(upload: Upload, built: BuiltBundle, source: BundleSource): Promise<Deployed> {
    const { catalog, cache, pins, supervisor, blobs, vault } = this.deps
    const repeated =
      upload.watched === true && (await isRepeat(catalog.find(upload.name)?.record, built, source, blobs))
    const known = catalog.find(upload.name)?.record
    const live = known?.versions.find(({ version }) => version === known.aliases[LIVE]?.version)
    const open = (): Promise<BundleLease> => cache.open(built.archive, (folder) => rename(built.folder, folder))
    const trialOf = (plugin: RecordDraft, version: string): Trial => ({
      built,
      deployment: toDeployment(plugin, vault.open(plugin), { ...built, version }, open),
      signal: upload.signal,
    })
    if (known && live && repeated) {
      const warnings = await compareWithStored(trialOf(known, live.version), live, this.deps)
      return { version: live, created: false, warnings, repeated }
    }
    const { plugin, numbering } = this.plan(upload, built, known, await catalog.contextOf(upload.name))
    const lease = await open()
    try {
      const trial = trialOf(plugin, numbering.version)
      const { exports, warnings } = await checkBuild(trial, lease.folder, numbering.existing, this.deps)
      upload.signal?.throwIfAborted()
      let chosen = numbering
      const stored = await blobs.holding([built.archive, built.source], () =>
        catalog.upsert(upload.name, (current, context) => {
          // Planned again, since another upload may have come in between.
          const plan = this.plan(upload, built, current, context)
          chosen = plan.numbering
          const added = chosen.existing ?? toVersion(built, chosen.version, exports)
          return addVersion(plan.plugin, added, upload.activate, current)
        }),
      )
      const version = stored.version(chosen.version)
      ;(await pins.open(stored, version)).release()
      supervisor.liftQuarantine(upload.name, version.version)
      return { version, created: chosen.existing === undefined, warnings }
    } finally {
      lease.release()
    }
  }

  private plan(
    upload: Upload,
    built: BuiltBundle,
    current: PluginRecord | undefined,
    context: NameContext,
  ): { plugin: RecordDraft; numbering: Numbering } {
    const base: RecordDraft = current ?? newPlugin(upload.name, this.deps.catalog.size, context)
    const plugin = { ...changeTrust(base, upload).plugin }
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
