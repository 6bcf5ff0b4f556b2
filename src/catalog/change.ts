import type { EventDraft } from '../contract/events.js'
import type { PluginRecord } from '../store/records.js'

/** The store keeps the fields added here along with the rest, and never reads them. */
export interface RecordDraft extends Omit<PluginRecord, 'revision'> {
  /** By alias: when its canary became the canary. */
  canarySince?: Record<string, string>
  /** The digest of the content that was last deployed from a watched folder. */
  watchedDigest?: string
}

/** A plugin's new record, and the events that are stored in the same transaction. */
export interface Change {
  plugin: RecordDraft
  events?: EventDraft[]
}
