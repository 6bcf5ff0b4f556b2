import type { PluginError } from '../contract/errors.js'
import type { Manifest } from '../contract/manifest.js'
import type { ExportInfo } from '../contract/status.js'

export interface LoadOrder {
  plugin: string
  version: string
  apiVersion: number
  /** The absolute path of the module to import. */
  entry: string
  env: Record<string, string>
  handler: Manifest['handler']
  /** False for a bundle that has only static files. */
  needsHandler: boolean
  memoryMb: number
  /** Present when the plugin has a network grant. */
  net?: { extraCa?: string }
}

export interface LoadReport {
  exports: ExportInfo[]
}

export interface ThrownError extends PluginError {
  /** The error is a failed allocation, so the process is at its memory cap. */
  outOfMemory?: boolean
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
  Headers: 7,
} as const

/** The marker file holds the id of the last request started, then the id of the one whose code is running, or 0. */
export const MARKER_BYTES = 8

/** A line of output that starts with one of these has that level instead of its stream's. */
export const LEVEL_PREFIX = { debug: '\u0001', warn: '\u0002' } as const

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
