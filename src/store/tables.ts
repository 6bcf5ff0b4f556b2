import type { Generated, Kysely } from 'kysely'
import type { EventType } from '../contract/events.js'
import type { RunState } from '../contract/runs/run.js'
import type { Delivery } from '../contract/runs/webhook.js'

export interface Tables {
  store_format: { version: number }
  counters: { name: CounterName; value: BigInteger }
  settings: { key: string; value: Json }
  plugins: { name: string; revision: BigInteger; record: Json }
  versions: {
    plugin: string
    version: string
    position: number
    archive_digest: string
    source_digest: string
    record: Json
  }
  tenants: { id: string; revision: BigInteger; record: Json }
  tenant_usage: { tenant: string; plugins: number; runs: Generated<number>; bytes: BigInteger; quota_bytes: BigInteger }
  /** `tenant` is empty for a name that has none. */
  kept_settings: { name: string; tenant: string; revision: BigInteger; record: Json }
  /** Hooks, and the host functions that have a URL. */
  definitions: { kind: 'hook' | 'function'; name: string; revision: BigInteger; record: Json }
  tokens: {
    id: string
    revision: BigInteger
    tenant: string | null
    expires_at: BigInteger | null
    /** The whole token, as tokens/encoding.ts writes it. */
    fields: string
    /** Read only by a node of format 1. */
    record: Json
  }
  removed_tokens: { revision: BigInteger; id: string }
  /** What comes before the first `--` in the names of a token's `plugins`. */
  token_prefixes: { token: string; prefix: string }
  blob_chunks: { digest: string; seq: number; data: Uint8Array }
  blob_holds: { id: string; digest: string; expires_at: BigInteger }
  kv: { plugin: string; key: Uint8Array; size: number; expires_at: BigInteger | null; value: Json }
  kv_usage: { plugin: string; tenant: string | null; bytes: BigInteger }
  events: {
    seq: BigInteger
    id: string
    plugin: string
    tenant: string | null
    /** With which other events it is counted; events/retention.ts has the rules. */
    pool: string | null
    type: string
    /** The `what` of a `change` event, and empty for any other. */
    change_kind: string
    reason: string | null
    first_chance: number
    /** Of the request that it names. Null in an event that was stored before format 4. */
    request_id: string | null
    record: Json
  }
  usage: {
    step: string
    at: BigInteger
    /** Whose usage it is; history/usage-subjects.ts has the forms. */
    subject: string
    /** When the subject's tenant was created, which tells it from a later one of the same id; 0 for no tenant. */
    owner: BigInteger
    requests: BigInteger
    errors: BigInteger
    kills: BigInteger
    cpu_ms: BigInteger
    memory_mb_ms: BigInteger
    bytes_out: BigInteger
    /** As util/history/latency-counts.ts writes them. */
    latencies: string
  }
  /** The last batch that each run of a host has added to `usage`. */
  usage_writers: { id: string; batch: BigInteger; written_at: BigInteger }
  usage_gaps: { from_at: BigInteger; to_at: BigInteger; lost: 'minutes' | 'all' }
  /** `lines` and `bytes` count all that was ever written, and the two `first_` columns what has been removed. */
  log_heads: {
    kind: LogKind
    plugin: string
    tenant: string | null
    plugin_created_at: string
    lines: BigInteger
    bytes: BigInteger
    first_line: BigInteger
    first_byte: BigInteger
  }
  log_chunks: {
    kind: LogKind
    plugin: string
    first_line: BigInteger
    end_line: BigInteger
    first_byte: BigInteger
    end_byte: BigInteger
    entries: Json
  }
  /** The plugins whose last `health` event told of trouble. `live` is what that alias named then. */
  unhealthy: { plugin: string; state: 'failing' | 'degraded'; live: string }
  /** Each plugin has a row, which sums up its runs. Whoever changes those sums locks it first. */
  run_queues: { plugin: string; tenant: string | null; unfinished: number; bytes: BigInteger }
  runs: {
    id: string
    plugin: string
    tenant: string | null
    state: RunState
    /** The caller's key, or the firing that made it. No two runs of a plugin have the same. */
    unique_key: string | null
    /** When it is due. Null unless it is queued and no node has claimed it. */
    ready_at: BigInteger | null
    /** Names one node's hold on it, from before the start of its process until the attempt has ended. */
    claim: string | null
    lease_until: BigInteger | null
    finished_at: BigInteger | null
    /** What it has been counted as towards `storageMb`. */
    bytes: number
    record: Json
  }
  /** Those of each plugin's `live` version. */
  schedules: {
    plugin: string
    /** The same in each version that has this schedule. */
    id: string
    position: number
    next_at: BigInteger | null
    planned_at: BigInteger
    /** The run of its last firing that was not skipped. */
    last_run: string | null
    /** 1 if a quota had no room for its last firing. */
    refused: number
    record: Json
  }
  webhooks: {
    id: string
    /** Empty for one that hears of everybody's events. */
    tenant: string
    types: Json
    created_at: BigInteger
    sealed_endpoint: string
    pending: number
    dropped: BigInteger
    /** How many attempts in a row have failed. */
    failures: number
    paused_until: BigInteger
  }
  deliveries: {
    webhook: string
    /** That of its event. */
    seq: BigInteger
    event_id: string
    type: EventType
    state: Delivery['state']
    created_at: BigInteger
    attempts: number
    attempted_at: BigInteger | null
    /** Null unless it is pending. A node that takes it moves this on, so that it is sent again if the node dies. */
    next_at: BigInteger | null
    status: number | null
    error: Json | null
    /** What is sent. It is a copy, since the event may be removed first. Null unless it is pending. */
    body: Json | null
  }
}

/** Each plugin has two logs: the lines that it printed, and its failed requests. */
export type LogKind = 'lines' | 'failures'

/** A connection or a transaction. */
export type Queries = Kysely<Tables>

/**
 * `catalog`, `tokens` and `events` number the changes. `deletion` and `tenant_deletion` are the catalog revisions at which
 * a plugin and a tenant were last deleted, and `definitions` that at which a hook or a function last changed. `usage` and
 * `logs` are only locks.
 */
export type CounterName =
  | 'catalog'
  | 'tokens'
  | 'events'
  | 'deletion'
  | 'tenant_deletion'
  | 'tenant_count'
  | 'token_count'
  | 'definitions'
  | 'usage'
  | 'logs'

/** Escapes what a text column cannot hold (NUL, lone surrogates) and leaves ordinary names as they are. */
export function toKey(text: string): string {
  return JSON.stringify(text).slice(1, -1)
}

export function fromKey(key: string): string {
  return JSON.parse(`"${key}"`)
}

/** PostgreSQL returns 64-bit integers as strings. */
type BigInteger = number | string

/** Kept as text, since PostgreSQL's JSON types refuse an escaped NUL. */
type Json = string
