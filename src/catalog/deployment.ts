import { grantedPermissions } from '../contract/trust.js'
import type { PluginRecord, VersionRecord } from '../store/records.js'
import type { BundleLease, Deployment } from '../supervisor/deployment.js'

/** The settings of a plugin that its processes are started with. */
export type Settings = Pick<PluginRecord, 'name' | 'trust' | 'traceExceptions' | 'sealedConfig'>

export function sameSettings(a: Settings, b: Settings): boolean {
  return a.trust === b.trust && a.traceExceptions === b.traceExceptions && a.sealedConfig === b.sealedConfig
}

export function toDeployment(
  settings: Settings,
  version: Pick<VersionRecord, 'version' | 'manifest' | 'entry' | 'fileCount'>,
  openBundle: () => Promise<BundleLease>,
): Deployment {
  const { manifest, entry, fileCount } = version
  return {
    plugin: settings.name,
    version: version.version,
    manifest,
    entry,
    fileCount,
    env: manifest.env,
    masked: [],
    trust: settings.trust,
    permissions: grantedPermissions(manifest.permissions, settings.trust),
    traceExceptions: settings.traceExceptions ?? manifest.traceExceptions,
    openBundle,
  }
}
