// What goes into an upload, and what comes of it.
import type { BundleSource } from '../bundles/builder.js'
import type { Warning } from '../contract/status.js'
import type { Trust } from '../contract/trust.js'
import type { VersionRecord } from '../store/records.js'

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
  /** The id of the token that sends it. */
  actor?: string
  /** The tenant of that token. The upload takes one of that tenant's slots. */
  sender?: string
  signal?: AbortSignal
}

export interface Deployed {
  version: VersionRecord
  created: boolean
  warnings: Warning[]
  /** A watched bundle was as before, so nothing was done and `version` is the live one. */
  repeated?: boolean
}
