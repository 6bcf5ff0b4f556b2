import { BulkheadError } from '../contract/errors.js'
import { LIVE } from '../contract/names.js'
import type { BundleCache } from '../deploy/bundle-cache.js'
import { sameSettings, toDeployment } from '../deploy/to-deployment.js'
import type { PluginRecord, VersionRecord } from '../store/records.js'
import type { BundleLease, Deployment } from '../supervisor/deployment.js'
import type { VersionPool } from '../supervisor/plugins/version-pool.js'
import { STREAM_GRACE_MS } from '../supervisor/process/instance.js'
import type { Supervisor } from '../supervisor/supervisor.js'
import { Ranges, Split } from './refs.js'
import { findAlias, findVersion } from './releases.js'
import type { Config, Vault } from './vault.js'

const UNLOAD_EXTRA_MS = 5000

export interface CatalogPluginDeps {
  supervisor: Supervisor
  cache: BundleCache
  vault: Vault
}

/** One plugin in memory: its stored record, and the running processes brought into line with it. */
export class CatalogPlugin {
  record: PluginRecord
  /** Settles when the processes that the latest change ended for good are gone. */
  unloaded: Promise<unknown> = Promise.resolve()
  private readonly deps: CatalogPluginDeps
  /** Keeps the folder of each version that an alias names on disk, once it has been needed. */
  private pins: Map<string, BundleLease> | undefined
  private ranges: Ranges | undefined
  private anyStatic: boolean | undefined
  private split: Split | undefined

  constructor(record: PluginRecord, deps: CatalogPluginDeps) {
    this.record = record
    this.deps = deps
    this.warmUp()
  }

  /** Whether any of its versions has a `static` folder. */
  get hasStatic(): boolean {
    this.anyStatic ??= this.record.versions.some(({ manifest }) => manifest.static !== null)
    return this.anyStatic
  }

  /** The processes that serve `ref`: an alias, a version or a range. Each call counts towards a canary's share. */
  resolve(ref: string = LIVE): VersionPool {
    const { name, stopped } = this.record
    if (stopped) {
      throw new BulkheadError(
        'PLUGIN_STOPPED',
        `The plugin "${name}" is stopped. POST /v1/plugins/${name}/start runs it again.`,
      )
    }
    const alias = findAlias(this.record, ref)
    let version = alias?.version ?? ref
    if (alias?.canary) {
      this.split ??= new Split()
      version = this.split.next(ref, alias)
    }
    const pools = this.deps.supervisor.plugins.get(name)?.pools
    const group = pools?.get(version)
    if (group) return group
    this.ranges ??= new Ranges(this.record.versions)
    version = this.ranges.highest(version) ?? version
    return pools?.get(version) ?? this.addPool(this.version(version))
  }

  version(version: string): VersionRecord {
    return findVersion(this.record, version)
  }

  /** Decrypted on each call. Undefined when it is damaged. */
  config(): Config | undefined {
    return this.deps.vault.open(this.record)
  }

  async openBundle(version: VersionRecord): Promise<BundleLease> {
    const lease = await this.deps.cache.open(version.archive)
    await this.pin(version)
    return lease
  }

  /** Unpacks the versions that aliases name. False when that is worth trying again, which a damaged bundle is not. */
  async fetchAhead(): Promise<boolean> {
    const named = this.record.stopped ? new Set() : namedVersions(this.record)
    const versions = this.record.versions.filter(({ version }) => named.has(version))
    const outcomes = await Promise.allSettled(versions.map((version) => this.pin(version)))
    return !outcomes.some((outcome) => outcome.status === 'rejected' && outcome.reason.code === 'STORE_UNAVAILABLE')
  }

  update(record: PluginRecord): void {
    const before = this.record
    const namedBefore = namedVersions(before)
    const named = namedVersions(record)
    this.record = record
    this.ranges = this.anyStatic = undefined
    if (!Object.values(record.aliases).some(({ canary }) => canary)) this.split = undefined
    const supervised = this.deps.supervisor.plugins.get(record.name)
    const gone: VersionPool[] = []
    for (const [number, group] of supervised?.pools ?? []) {
      const version = record.versions.find((candidate) => candidate.version === number)
      const old = before.versions.find((candidate) => candidate.version === number)
      if (record.stopped || version === undefined || version.createdAt !== old?.createdAt) {
        gone.push(group)
        continue
      }
      if (namedBefore.has(number) && !named.has(number)) group.retire(STREAM_GRACE_MS, true)
      if (!sameSettings(before, record, version.manifest)) group.reconfigure(this.deployment(version))
    }
    if (supervised && gone.length > 0) {
      const graceMs = Math.max(...gone.map((group) => group.deployment.manifest.limits.timeoutMs)) + UNLOAD_EXTRA_MS
      const why = `The plugin "${record.name}" was stopped, or this version deleted.`
      this.unloaded = supervised.unload(graceMs, why, gone)
    }
    this.unpin(named)
    this.warmUp()
  }

  /** For a plugin that has been deleted. */
  async remove(): Promise<void> {
    this.record = { ...this.record, aliases: {}, stopped: true }
    this.unpin(new Set())
    await this.deps.supervisor.forget(this.record.name)
  }

  private async pin(version: VersionRecord): Promise<void> {
    if (this.pins?.has(version.version)) return
    const lease = await this.deps.cache.open(version.archive)
    this.pins ??= new Map()
    if (this.pins.has(version.version) || !namedVersions(this.record).has(version.version)) lease.release()
    else this.pins.set(version.version, lease)
  }

  private unpin(named: Set<string>): void {
    for (const [version, lease] of this.pins ?? []) {
      if (named.has(version)) continue
      lease.release()
      this.pins?.delete(version)
    }
  }

  private warmUp(): void {
    if (this.record.stopped) return
    const named = namedVersions(this.record)
    for (const { version, manifest } of this.record.versions) {
      if (named.has(version) && manifest.instances.min > 0) this.resolve(version).keepWarm(true)
    }
  }

  private addPool(version: VersionRecord): VersionPool {
    return this.deps.supervisor.plugin(this.record.name).addPool(this.deployment(version))
  }

  private deployment(version: VersionRecord): Deployment {
    return toDeployment(this.record, this.config(), version, () => this.openBundle(version))
  }
}

export function namedVersions(record: Pick<PluginRecord, 'aliases'>): Set<string> {
  const aliases = Object.values(record.aliases)
  return new Set(aliases.flatMap(({ version, canary }) => (canary ? [version, canary.version] : [version])))
}
