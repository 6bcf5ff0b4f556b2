import type { HookSettings } from '../contract/hooks/hook.js'
import type { FunctionSettings } from '../contract/hooks/host-function.js'
import type { Manifest } from '../contract/manifest.js'
import type { Alias, ExportInfo } from '../contract/status.js'
import type { PluginPolicy } from '../contract/tenants/policy.js'
import type { TenantSettings } from '../contract/tenants/tenant.js'
import type { TokenInfo } from '../contract/tokens.js'
import type { Trust } from '../contract/trust.js'

export interface BlobRef {
  /** `sha256:<hex>` */
  digest: string
  size: number
}

export interface VersionRecord {
  version: string
  digest: string
  createdAt: string
  manifest: Manifest
  entry: string
  exports: ExportInfo[]
  fileCount: number
  archive: BlobRef
  source: BlobRef & { filename: string }
}

export interface TokenRecord extends TokenInfo {
  /** SHA-256 of the token, in hex. */
  hash: string
  /** Tells its tenant from a later one of the same id. */
  tenantCreatedAt?: string
}

export interface TenantRecord extends TenantSettings {
  id: string
  createdAt: string
  /** Its deletion has begun, so nothing may be added to it. */
  deleting?: boolean
  /** Set by the store: the catalog revision of the tenant's last change. */
  revision: number
}

export interface HookRecord {
  settings: HookSettings
  createdAt: string
}

export interface FunctionRecord {
  settings: FunctionSettings
  /** Its URL and signing secrets. Opaque to the store. */
  sealedEndpoint: string
}

/** What belongs to a plugin's name, and so outlives the plugin. */
export interface KeptSettings {
  policy?: PluginPolicy
  /** The level to which the operator lowered the plugin. A new plugin of its name gets no more than that. */
  loweredTrust?: Trust
}

/** What holds for a plugin's name, whether or not a plugin has it. */
export interface NameContext {
  tenant: TenantRecord | undefined
  /** What a deleted plugin of this name left. */
  kept: KeptSettings | undefined
}

export interface PluginRecord extends KeptSettings {
  name: string
  createdAt: string
  trust: Trust
  stopped: boolean
  traceExceptions: boolean | null
  /** Opaque to the store. */
  sealedConfig: string | null
  aliases: Record<string, Alias>
  /** What `live` named before, oldest first. */
  history: string[]
  /** In upload order. A stored version never changes. */
  versions: VersionRecord[]
  /** Set by the store: the catalog revision of the plugin's last change. */
  revision: number
}
