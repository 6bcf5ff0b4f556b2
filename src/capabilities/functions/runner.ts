import { inspect } from 'node:util'
import { signingSecrets } from '../../catalog/hooks/endpoint.js'
import { type CatalogFunction, damaged } from '../../catalog/hooks/functions.js'
import { type FunctionCaller, isHostFunctionError } from '../../contract/hooks/host-function.js'
import type { Logger } from '../../contract/logger.js'
import { JsonText, ServiceError } from '../../protocol/host-call.js'
import type { SchemaChecker } from '../../schemas/checker.js'
import { PacedWork } from '../../util/fairness/paced-work.js'
import { RateLimit } from '../../util/rate-limit.js'
import { HttpCaller } from './http-caller.js'
import { EACH_PLUGIN } from './places.js'
import { type TimeLimit, timeLimit } from './time-limit.js'

const MAX_ARGS = 100
/** With its envelope, it fits one frame. */
const MAX_RESULT_BYTES = 1_000_000
/** Of the host's thread, for one plugin's arguments, results and handlers, before they have to take turns. */
const SENDER_SHARE = { cores: 0.25, burstMs: 20 }

/** One call that has its place. */
export interface Attempt {
  target: CatalogFunction
  argsJson: string
  caller: Omit<FunctionCaller, 'signal'>
  /** Whose budgets it uses. */
  sender: string
}

/** Runs a call of a host function within its time, checks what goes in and out, and keeps the host's errors in the log. */
export class FunctionRunner {
  private readonly checker: SchemaChecker
  private readonly log: Logger
  private readonly http = new HttpCaller()
  private readonly paced = new PacedWork(SENDER_SHARE, EACH_PLUGIN.places)
  /** A plugin can make a function fail at will. */
  private readonly logLimit = new RateLimit(10, 100)

  constructor(checker: SchemaChecker, log: Logger) {
    this.checker = checker
    this.log = log
  }

  /** It goes on waiting after the process has `ended`, so that the place is kept for as long as the function runs. */
  async run(attempt: Attempt, ended: AbortSignal): Promise<JsonText> {
    const { target, sender } = attempt
    const args = await this.paced.run(sender, () => this.checkedArguments(attempt))
    let limit: TimeLimit | undefined
    try {
      const returned = await this.paced.run(sender, () => {
        ended.throwIfAborted()
        limit = timeLimit(target.settings.timeoutMs, ended)
        return Promise.race([this.invoke(attempt, args, limit), limit.expired])
      })
      limit?.clear()
      return await this.paced.run(sender, () => this.checkedResult(attempt, returned))
    } catch (error) {
      limit?.clear()
      if (ended.aborted) throw ended.reason
      throw this.forThePlugin(attempt, error, limit?.late.aborted ?? false)
    }
  }

  close(): void {
    this.http.close()
  }

  private async checkedArguments({ target, argsJson, sender }: Attempt): Promise<unknown[]> {
    const value = parseArguments(argsJson)
    const deadline = performance.now() + target.settings.timeoutMs
    const fault = await this.checker.faultIn(target.args, {
      value,
      bytes: argsJson.length,
      subject: 'args',
      sender,
      deadline,
    })
    if (fault === undefined) return value
    throw new ServiceError('INVALID_REQUEST', `The arguments do not fit the host function "${target.name}": ${fault}.`)
  }

  private async invoke({ target, caller }: Attempt, args: unknown[], { signal, late }: TimeLimit): Promise<unknown> {
    const { name, handler, endpoint } = target
    if (handler) return handler({ ...caller, signal }, ...args)
    if (endpoint === undefined) throw new Error(damaged(name))
    return this.http.call(endpoint.url, signingSecrets(endpoint), { function: name, args, caller }, late)
  }

  private async checkedResult({ target, sender }: Attempt, returned: unknown): Promise<JsonText> {
    const json = JSON.stringify(returned) ?? 'null'
    const bytes = Buffer.byteLength(json)
    if (bytes > MAX_RESULT_BYTES)
      throw new Error(`The result takes ${bytes} bytes as JSON, and may take ${MAX_RESULT_BYTES}`)
    if (target.result.acceptsAll) return new JsonText(json)
    const deadline = performance.now() + target.settings.timeoutMs
    const fault = await this.checker.faultIn(target.result, {
      value: JSON.parse(json),
      bytes,
      subject: 'result',
      sender,
      deadline,
    })
    if (fault) throw new Error(`The result does not fit the function's schema: ${fault}`)
    return new JsonText(json)
  }

  private forThePlugin(attempt: Attempt, error: unknown, isLate: boolean): ServiceError {
    const { name, settings } = attempt.target
    if (isLate) {
      const message = `The host function "${name}" gave no result within ${settings.timeoutMs} ms.`
      this.logFailure(attempt, message)
      return new ServiceError('HOST_FUNCTION_TIMEOUT', message)
    }
    if (isHostFunctionError(error))
      return new ServiceError(String(error.code).slice(0, 200), error.message.slice(0, 4096))
    this.logFailure(attempt, error)
    return new ServiceError('HOST_FUNCTION_FAILED', `The host function "${name}" failed. The host's log has the cause.`)
  }

  private logFailure({ target, caller }: Attempt, error: unknown): void {
    if (!this.logLimit.take()) return
    const { plugin, tenant, requestId } = caller
    const fields = { function: target.name, plugin, tenant, requestId, suppressed: this.logLimit.takeRefused() }
    this.log.error({ ...fields, ...describeFailure(error) }, 'a host function failed')
  }
}

function parseArguments(json: string): unknown[] {
  try {
    const args: unknown = JSON.parse(json)
    if (Array.isArray(args) && args.length <= MAX_ARGS) return args
  } catch {
    // Only a process that tampers with its frames can send this.
  }
  throw new ServiceError(
    'INVALID_REQUEST',
    `A host function takes up to ${MAX_ARGS} JSON values. Put a long list in one array.`,
  )
}

/** A function may throw anything, such as an object that cannot be made a string. */
function describeFailure(thrown: unknown): { error: string; stack?: string } {
  if (thrown instanceof Error)
    return { error: String(thrown.message || inspect(thrown)).slice(0, 2000), stack: thrown.stack?.slice(0, 4000) }
  return { error: (typeof thrown === 'string' ? thrown : inspect(thrown)).slice(0, 2000) }
}
