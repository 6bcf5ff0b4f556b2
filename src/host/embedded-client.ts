import { AsyncResource } from 'node:async_hooks'
import { bodyChecker } from '../admin/validation.js'
import type { Caller } from '../auth/caller.js'
import { encodeBody } from '../client/arguments.js'
import { Client } from '../client/client.js'
import type { RunHookOptions } from '../client/options.js'
import { ApiError } from '../client/transport.js'
import { BulkheadError } from '../contract/errors.js'
import { type HookRun, HookRunRequestSchema } from '../contract/hooks/hook.js'
import { toCallerError } from '../http/problem.js'
import type { HostDeps } from './wiring.js'

const checkRun = bodyChecker(HookRunRequestSchema, 'options')

/** `host.client`. A hook is on the path of the program's own requests, so `runHook` does without HTTP. */
export class EmbeddedClient extends Client {
  readonly #deps: HostDeps
  readonly #caller: Caller
  readonly #closing: AbortSignal
  /** A process that a run starts would otherwise inherit that request's AsyncLocalStorage, for all its host functions. */
  readonly #hostContext = new AsyncResource('BULKHEAD_HOST')

  constructor(url: string, deps: HostDeps, closing: AbortSignal) {
    super({ url, token: deps.adminToken })
    this.#deps = deps
    this.#caller = deps.tokens.authenticate(`Bearer ${deps.adminToken}`)
    this.#closing = closing
  }

  override async runHook<Output = unknown, Input = unknown>(
    name: string,
    input: Input,
    options: RunHookOptions = {},
  ): Promise<HookRun<Output>> {
    const body: unknown = JSON.parse(encodeBody({ ...options, input }))
    try {
      if (this.#closing.aborted) throw new BulkheadError('PLUGIN_STOPPED', 'The host has been closed.')
      const run = (): Promise<HookRun> => this.#deps.invoker.hooks.run(this.#caller, String(name), checkRun(body))
      return (await this.#hostContext.runInAsyncScope(run)) as HookRun<Output>
    } catch (thrown) {
      throw new ApiError(toCallerError(thrown, this.#deps.log).toProblem())
    }
  }
}
