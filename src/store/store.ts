import type { BulkheadEvent, EventDraft } from '../contract/events.js'
import type { Logger } from '../contract/logger.js'
import type { Page } from '../contract/schema.js'
import { assembleStore } from './assemble.js'
import type { BlobFile } from './blob-chunks.js'
import { Database } from './database.js'
import type { EventQuery } from './events/rows.js'
import type { KeyOperation, Listing, Outcome } from './kv/operations.js'
import { openBackend } from './open.js'
import type { Peers } from './peers.js'
import type { ApplyChange, CatalogChanges } from './plugins.js'
import type { BlobRef, PluginRecord, TokenRecord } from './records.js'

export { FORMAT_VERSION } from './migrations.js'

/** A failure of the database comes out of every method as STORE_UNAVAILABLE. */
export interface Store {
  plugins: {
    /** Everything that changed after `revision`; 0 gives all. Reads one row when nothing did. */
    changesSince(revision: number): Promise<CatalogChanges>
    /**
     * One transaction, serialised against all others. What `apply` throws is rethrown untouched; if it returns
     * undefined, nothing changes. The blobs of a new version must be whole. Gives the record as now stored.
     */
    change(name: string, apply: ApplyChange): Promise<PluginRecord | undefined>
  }
  blobs: {
    /** Stores the files and keeps them while `use` runs; afterwards only those that a version names remain. */
    holding<T>(files: BlobFile[], use: () => Promise<T>): Promise<T>
    /** Throws if the blob is missing or does not match its digest. */
    read(blob: BlobRef): AsyncIterable<Uint8Array>
  }
  events: {
    /** `written` never rejects: it resolves when the event is durable, or held for a retry after a failure. */
    record(draft: EventDraft): { event: BulkheadEvent; written: Promise<void> }
    get(id: string): Promise<BulkheadEvent | undefined>
    /** Newest first. */
    list(query: EventQuery & { limit: number; cursor?: string }): Promise<Page<BulkheadEvent>>
    /** In commit order, after `afterId` or else from now. Ends when `signal` aborts or the store closes. */
    follow(query: EventQuery & { afterId?: string }, signal: AbortSignal): Promise<AsyncIterable<BulkheadEvent>>
    /** The newest kill of each of up to 1,000 plugins. */
    lastKills(plugins: string[]): Promise<Map<string, BulkheadEvent>>
    /** Makes followers look for events that another host wrote. */
    wake(): void
  }
  kv: {
    /** A plugin's operations run in the order given, and a write is durable when it resolves. */
    run(plugin: string, operation: KeyOperation | Listing): Promise<Outcome>
    /** Removes expired rows, as the store does by itself every minute. */
    sweep(): Promise<void>
  }
  tokens: {
    list(): Promise<TokenRecord[]>
    /** False, with nothing stored, when there are already `max`. */
    add(token: TokenRecord, max: number): Promise<boolean>
    remove(id: string): Promise<void>
  }
  /** Undefined for the embedded database, which one host has to itself. */
  peers: Peers | undefined
  readSetting(key: string): Promise<string | undefined>
  /** Stores `value` if the key is absent, and returns what is stored. */
  claimSetting(key: string, value: string): Promise<string>
  ping(): Promise<void>
  /** Writes the events that are still held. Calling it twice is harmless. */
  close(): Promise<void>
}

export async function openStore(options: {
  dataDir: string
  databaseUrl?: string
  node: string
  log: Logger
}): Promise<Store> {
  return assembleStore(new Database(await openBackend(options.dataDir, options.databaseUrl)), options.node, options.log)
}
