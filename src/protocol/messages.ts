import type { PluginError } from '../contract/errors.js'
import type { Manifest } from '../contract/manifest.js'
import type { ExportInfo, Warning } from '../contract/status.js'

export interface LoadOrder {
  plugin: string
  version: string
  apiVersion: number
  appDir: string
  /** The absolute path of the module to import; none for a process that only evaluates source text. */
  entry: string | undefined
  env: Record<string, string>
  handler: Manifest['handler']
  /** False for a bundle that has only static files. */
  needsHandler: boolean
  memoryMb: number
  timeoutMs: number
  blockMs: number
  traceExceptions: boolean
  /** The trial load of an upload. */
  trial: boolean
  /** The process of a background run. */
  run: boolean
  /** Whether native addons may be loaded. */
  addons: boolean
  /** Present when the plugin has a network grant. */
  net?: {
    extraCa?: string
    /** The ports on which it may reach the machine's loopback addresses; 0 stands for all. */
    loopbackPorts: number[]
  }
}

export interface LoadReport {
  exports: ExportInfo[]
  /** A Node HTTP server or listener serves it. Such an app may keep its sessions in memory. */
  nodeStyle?: boolean
  /** For the answer to an upload. Only a trial load sends them. */
  warnings?: Warning[]
}

/** The body of a `Call`. `name` is an export, a class or a member, and `object` an id that the host chose. */
export type CallOrder =
  | { op: 'call'; name: string; args: unknown[] }
  | { op: 'create' | 'use'; object: string; name: string; args: unknown[] }
  | { op: 'dispose'; object: string }
  | { op: 'eval'; source: string; name: string; args: unknown[] }

/**
 * A `CallOrder` as it travels. JSON makes null of an `undefined` argument, so the positions of those are listed. The
 * call's context stays in the host, which says only that there is one.
 */
export type SentCallOrder = CallOrder & { undefinedArgs?: number[]; hasContext?: true }

export const MAX_EXPORTS = 1000
/** The name of the error with which a plugin that exports only functions turns down an HTTP request. */
export const NO_HTTP_HANDLER = 'BulkheadNoHttpHandler'
export const MAX_RESULT_BYTES = 4 * 1024 * 1024
/** What stacks call evaluated source text. */
export const SNIPPET_FILE = 'eval.js'

export interface ThrownError extends PluginError {
  /** The error is a failed allocation, so the process is at its memory cap. */
  outOfMemory?: boolean
  /** Seen as it was thrown, so the plugin may yet catch it. */
  firstChance?: boolean
}

export interface SelfUsage {
  rssBytes: number
  cpuMs: number
}

/**
 * Heads are Latin-1 text, one field a line. A request head has these fields, and a response head the status and
 * its text; header names and values follow in turn.
 */
export const RequestField = {
  Method: 0,
  Target: 1,
  RequestId: 2,
  Prefix: 3,
  For: 4,
  Host: 5,
  Proto: 6,
  /** Tells the caller's connection from every other that the gateway has had. */
  Connection: 7,
  Headers: 8,
} as const

/** Work that no caller waits for: `waitUntil` promises, the handler of a cancelled request, and the clean-up at a stop. */
export const JobKind = { WaitUntil: 0, Handler: 1, CleanUp: 2 } as const
export type JobKind = (typeof JobKind)[keyof typeof JobKind]

/**
 * The runtime prints every level to descriptor 1, since two pipes cannot keep their order. `escape`, a byte that UTF-8
 * never has, and then a level's byte give the level of all that follows. The runtime goes back to `info` after each write.
 */
export const LEVEL_PREFIX = { escape: 0xff, debug: 1, info: 2, warn: 3, error: 4 } as const

/**
 * The id of the exchange whose code printed comes just before the level, as digits, each after an `escape` and with the
 * highest first. A level with no digits before it is of no exchange.
 */
export const EXCHANGE_DIGIT = { zero: 0x80, bits: 6 } as const

export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
])
