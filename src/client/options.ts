// The options that the client's methods take.
import type { ManifestInput } from '../contract/manifest.js'
import type { Trust } from '../contract/trust.js'

export type Paging = { limit?: number; cursor?: string }
export type OfTenant = { tenant?: string }

export interface UploadOptions {
  /** Tells a single source file's language. */
  filename?: string
  manifest?: ManifestInput
  activate?: boolean
  /** Takes the next free version number if the bundle's own is taken. */
  bump?: boolean
  trust?: Trust
}

export type PutTenantOptions = {
  /** Gives a new tenant the plugins whose names already start with `ID--`. */
  adopt?: boolean
  /** With `false`, a tenant that exists is a `CONFLICT` and stays as it is. */
  replace?: boolean
}

export interface CallOptions {
  /** Up to 4 KB of JSON for the host functions that the plugin calls meanwhile. The plugin never sees it. */
  context?: unknown
  /** Your own deadline. Missing it fails the call, and kills nothing. */
  timeoutMs?: number
}

export interface RunHookOptions extends Pick<CallOptions, 'context'> {
  /** Whose plugins run. Without it, those that have no tenant do. */
  tenant?: string | null
  /** Only these, in this order. */
  plugins?: string[]
}

export interface QueueRunOptions extends Pick<CallOptions, 'context'> {
  /** When it is due. Without it, that is now. */
  at?: Date | string
  /** How often a failed attempt is repeated, up to 10. */
  retries?: number
  /** The same key on one plugin gives the first run again. */
  key?: string
}
