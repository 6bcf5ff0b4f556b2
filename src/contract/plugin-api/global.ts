// The types of the `bulkhead` global. This file imports nothing, since `GET /v1/types.d.ts` serves its declarations too.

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

/** The `code` of an error from `bulkhead.host`, unless the function gave a code of its own. */
export type HostFunctionErrorCode =
  'PERMISSION_NOT_GRANTED' | 'INVALID_REQUEST' | 'HOST_FUNCTION_TIMEOUT' | 'OVERLOADED' | 'HOST_FUNCTION_FAILED'

export interface BulkheadGlobal {
  readonly apiVersion: number
  readonly plugin: { readonly name: string; readonly version: string }
  readonly kv: Kv
  /** The functions of the operator's application. Arguments and results travel as JSON. */
  readonly host: [keyof BulkheadHostFunctions] extends [never]
    ? { readonly [name: string]: (...args: unknown[]) => Promise<unknown> }
    : BulkheadHostFunctions
}

declare global {
  /** The file that `bulkhead types` writes adds the functions that its reader may call. */
  interface BulkheadHostFunctions {}
  var bulkhead: BulkheadGlobal
}
