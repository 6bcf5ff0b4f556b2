import type { Duplex } from 'node:stream'
import type { Limits, Permissions } from '../contract/manifest.js'
import type { Trust } from '../contract/trust.js'

/**
 * The runtime holds further calls back until a result or a first notice arrives, and the host kills a process that does
 * not. A service that sends notices has a bound of its own for its calls.
 */
export const MAX_PENDING_HOST_CALLS = 128

/** The most addresses that a lookup gives, and that a connection may choose from. */
export const MAX_ADDRESSES = 64

/** Something that a plugin's process asks the host to do. Each gets exactly one answer. */
export interface HostCall {
  service: string
  [field: string]: unknown
}

export type HostCallAnswer = { value?: unknown } | { error: { code: string; message: string } }

/** How far a connection has got. Each step is told once at most. */
export type Notice =
  /** All of the plugin's places are taken. */
  | { step: 'waiting' }
  | { step: 'placed' }
  | { step: 'resolved'; addresses: string[] }
  /** Another connection waits for a place, so this one should close when it is idle. It may follow the answer. */
  | { step: 'wanted' }

export type HostCallResult = HostCallAnswer | { notice: Notice }

/** The only kind of error whose text reaches the plugin. */
export class ServiceError extends Error {
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.code = code
  }
}

/** A service's result that is JSON already, so that a large one is not written twice. */
export class JsonText {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

/** What the `function` service is asked. The ids are the process's word, and name exchanges that the host sent it. */
export interface FunctionCall extends HostCall {
  name: string
  /** A JSON array, as text, which the host parses only once the call has its turn. */
  args: string
  /** The exchange whose code was running. */
  running: number
  /** The call with a context whose work this is. */
  withContext?: number
}

/** What a process may do with host functions, and as whom. */
export interface FunctionGrant {
  functions: string[]
  tenant: { id: string; props: Record<string, unknown> } | undefined
}

export interface HostCallContext {
  plugin: string
  version: string
  tenant: string | undefined
  trust: Trust
  permissions: Permissions
  limits: Limits
  /** The same object for all the calls of one process. */
  process: object
  /** The same object for all the processes that run one version with one configuration. A trial load has its own. */
  deployment: object
  /** Set in the trial load of an upload, which must store nothing: the same object for all its calls. */
  trial: object | undefined
  /** The plugin was deleted, and this process has yet to end. */
  deleted: boolean
  /** Aborts when the plugin cancels the call, or its process ends, before the answer. */
  signal: AbortSignal
  /** As the policy is now. */
  functionGrant(): FunctionGrant
  /** Undefined unless that exchange is in flight in this process. `context` is JSON. */
  inFlight(exchangeId: unknown): { requestId: string; context: string | undefined } | undefined
  /** Tells the operator of a refusal. */
  denied(target: string, message: string, what?: 'function'): void
  /** `release` is called once the answer has left the host's memory, or the process has ended. */
  holdUntilSent(release: () => void): void
  notify(notice: Notice): void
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
