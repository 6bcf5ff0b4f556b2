import { unreadableConfig } from '../catalog/settings.js'
import type { Config } from '../catalog/vault.js'
import type { Manifest } from '../contract/manifest.js'
import { grantedPermissions } from '../contract/trust.js'
import type { PluginRecord, VersionRecord } from '../store/records.js'
import type { BundleLease, Deployment } from '../supervisor/index.js'

/** Shorter values, such as `1` or `true`, would be masked all over ordinary text. */
const MIN_MASKED_SECRET = 4
const MIN_MASKED_CONFIG = 8

/** The settings of a plugin that its processes are started with. */
export type Settings = Pick<PluginRecord, 'name' | 'trust' | 'traceExceptions' | 'sealedConfig'>

export function sameSettings(a: Settings, b: Settings, manifest: Manifest): boolean {
  return a.trust === b.trust && traces(a, manifest) === traces(b, manifest) && a.sealedConfig === b.sealedConfig
}

/** Without `config`, which is then damaged, no process can start; the host and other plugins carry on. */
export function toDeployment(
  settings: Settings,
  config: Config | undefined,
  version: Pick<VersionRecord, 'version' | 'manifest' | 'entry' | 'fileCount'>,
  openBundle: () => Promise<BundleLease>,
): Deployment {
  const { manifest, entry, fileCount } = version
  const { env = {}, secrets = {} } = config ?? {}
  return {
    plugin: settings.name,
    version: version.version,
    manifest,
    entry,
    fileCount,
    env: { ...manifest.env, ...env, ...secrets },
    masked: [...valuesOf(secrets, MIN_MASKED_SECRET), ...valuesOf(env, MIN_MASKED_CONFIG)],
    trust: settings.trust,
    permissions: grantedPermissions(manifest.permissions, settings.trust),
    traceExceptions: traces(settings, manifest),
    openBundle: config ? openBundle : () => Promise.reject(unreadableConfig(settings.name)),
  }
}

function traces(settings: Settings, manifest: Manifest): boolean {
  return settings.traceExceptions ?? manifest.traceExceptions
}

function valuesOf(values: Record<string, string>, minLength: number): string[] {
  return Object.values(values).filter((value) => value.length >= minLength)
}
