// The types that plugin authors see. This file imports nothing, so it can be copied into a plugin's project.

export interface KvWriteOptions {
  /** The key expires this many milliseconds from now. */
  ttlMs?: number
}

export interface KvListOptions {
  prefix?: string
  /** 1 to 1,000; 100 by default. A page of large values is shorter. */
  limit?: number
  /** The `next` of the page before. */
  cursor?: string | null
}

export interface KvList<T = unknown> {
  items: { key: string; value: T }[]
  /** Null on the last page. */
  next: string | null
}

/** The `code` of an error from `Kv`. */
export type KvErrorCode =
  | 'KV_INVALID'
  | 'KV_TOO_LARGE'
  | 'KV_QUOTA_EXCEEDED'
  | 'KV_NOT_A_NUMBER'
  | 'KV_OVERFLOW'
  | 'KV_UNAVAILABLE'
  | 'OVERLOADED'
  | 'STORE_UNAVAILABLE'

/** JSON values, private to the plugin. A write is durable once its promise resolves. */
export interface Kv {
  get<T = unknown>(key: string): Promise<T | undefined>
  /** Replaces the value and its expiry. */
  put(key: string, value: unknown, options?: KvWriteOptions): Promise<void>
  /** True if the key was there. */
  delete(key: string): Promise<boolean>
  /** In the order of the keys' UTF-8 bytes. */
  list<T = unknown>(options?: KvListOptions): Promise<KvList<T>>
  /** Adds atomically and gives the sum. `ttlMs` counts only when this creates the key. */
  increment(key: string, by?: number, options?: KvWriteOptions): Promise<number>
}

export interface BulkheadGlobal {
  readonly apiVersion: number
  readonly plugin: { readonly name: string; readonly version: string }
  readonly kv: Kv
}

export type PluginEnv = Record<string, string | undefined>

export interface PluginContext {
  readonly requestId: string
  /** What the gateway removed from the front of the path, such as `/p/hello`. */
  readonly basePath: string
  /** Holds a graceful stop until `work` has settled. */
  waitUntil(work: Promise<unknown>): void
}

/** A plugin's default export. */
export interface PluginModule {
  fetch?(request: Request, env: PluginEnv, ctx: PluginContext): Response | Promise<Response>
  /** Awaited before the first request. */
  start?(env: PluginEnv): unknown
  /** Called on a graceful stop. */
  stop?(): unknown
}

declare global {
  var bulkhead: BulkheadGlobal
}
