import type { Duplex } from 'node:stream'
import type { Limits, Permissions } from '../contract/manifest.js'
import type { Trust } from '../contract/trust.js'

/** The runtime holds further calls back until a result arrives, and the host kills a process that does not. */
export const MAX_PENDING_HOST_CALLS = 128

/** Something that a plugin's process asks the host to do. Each gets exactly one `HostCallResult`. */
export interface HostCall {
  service: string
  [field: string]: unknown
}

export type HostCallResult = { value?: unknown } | { error: { code: string; message: string } }

/** The only kind of error whose text reaches the plugin. */
export class ServiceError extends Error {
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.code = code
  }
}

export interface HostCallContext {
  plugin: string
  trust: Trust
  permissions: Permissions
  limits: Limits
  /** Set in the trial load of an upload, which must store nothing: the same object for all its calls. */
  trial: object | undefined
  /** The plugin was deleted, and this process has yet to end. */
  deleted: boolean
  /** Aborts when the plugin cancels the call, or its process ends, before the answer. */
  signal: AbortSignal
  /** Tells the operator of a refusal. */
  denied(target: string, message: string): void
  /** Opens a `ChannelStream` under the id of the call. It is destroyed when the process ends. */
  openStream(): Duplex
}

/** Something that the host does for a plugin. Every field of `call` is hostile; the result must fit one frame as JSON. */
export type Service = (call: HostCall, context: HostCallContext) => Promise<unknown>

/** The answer of the `connect` service. */
export interface Connected {
  remote: Endpoint
  local: Endpoint
}

export interface Endpoint {
  address: string
  family: string
  port: number
}
