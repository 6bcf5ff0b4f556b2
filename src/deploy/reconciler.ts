import type { CatalogListener } from '../catalog/catalog.js'
import type { CatalogPlugin, PluginSnapshot } from '../catalog/catalog-plugin.js'
import { namedVersions } from '../catalog/releases.js'
import { LIVE } from '../contract/names.js'
import { NO_POLICY } from '../contract/tenants/joined-policy.js'
import type { VersionRecord } from '../store/records.js'
import type { Deployment, Supervisor, VersionChange } from '../supervisor/index.js'
import type { BundlePins } from './bundle-pins.js'
import { sameBounds, sameConfig, toDeployment } from './to-deployment.js'

/** Keeps what runs on this node in line with the catalog. */
export class Reconciler implements CatalogListener {
  private readonly supervisor: Supervisor
  private readonly pins: BundlePins
  private readonly unloading = new WeakMap<CatalogPlugin, Promise<void>>()

  constructor(supervisor: Supervisor, pins: BundlePins) {
    this.supervisor = supervisor
    this.pins = pins
  }

  /** What the supervisor needs to run a version. It is built at the version's first use, which decrypts the config. */
  deploymentOf(plugin: CatalogPlugin, version: VersionRecord): Deployment {
    const known = this.supervisor.deploymentOf(plugin.record.name, version.version)
    if (known) return known
    const deployment = this.build(plugin, version)
    this.supervisor.register(deployment)
    this.supervisor.setLive(plugin.record.name, plugin.record.aliases[LIVE])
    return deployment
  }

  /** Settles when the processes that the latest stop, suspension or deletion of a version, ended are gone. */
  async unloaded(plugin: CatalogPlugin): Promise<void> {
    await this.unloading.get(plugin)
  }

  onChanged(plugin: CatalogPlugin, before?: PluginSnapshot): void {
    const { record } = plugin
    if (before) {
      this.supervisor.setLive(record.name, record.aliases[LIVE])
      const unloading = this.supervisor.reconcile(record.name, (version) => this.changeOf(plugin, before, version))
      if (unloading) this.unloading.set(plugin, unloading)
      this.pins.releaseUnnamed(plugin)
    }
    if (record.stopped || plugin.policy.suspended) return
    const named = namedVersions(record)
    for (const version of record.versions) {
      if (!named.has(version.version) || version.manifest.instances.min === 0) continue
      this.supervisor.keepWarm(this.deploymentOf(plugin, version))
    }
  }

  onDeleted(plugin: CatalogPlugin): Promise<void> {
    this.pins.releaseUnnamed(plugin)
    return this.supervisor.forget(plugin.record.name)
  }

  private changeOf(plugin: CatalogPlugin, before: PluginSnapshot, number: string): VersionChange {
    const { record, policy } = plugin
    if (record.stopped || policy.suspended) return { unload: true }
    const [version, old] = [record, before.record].map(({ versions }) =>
      versions.find(({ version }) => version === number),
    )
    // Another node may have deleted the version and stored other content under its number.
    if (version === undefined || version.createdAt !== old?.createdAt) return { unload: true }
    const hasNewBounds = !sameBounds(before, plugin, version.manifest)
    const replaces = hasNewBounds || !sameConfig(before, plugin, version.manifest)
    return {
      unload: false,
      retire: namedVersions(before.record).has(number) && !namedVersions(record).has(number),
      deployment: replaces ? this.build(plugin, version) : undefined,
      enforced: hasNewBounds && policy !== NO_POLICY,
    }
  }

  private build(plugin: CatalogPlugin, version: VersionRecord): Deployment {
    return toDeployment(plugin, plugin.config(), version, () => this.pins.open(plugin, version))
  }
}
