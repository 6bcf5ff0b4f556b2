import { inspect } from 'node:util'
import { signingSecrets } from '../../catalog/hooks/endpoint.js'
import { type CatalogFunction, damaged, type Functions } from '../../catalog/hooks/functions.js'
import { type FunctionCaller, isHostFunctionError } from '../../contract/hooks/host-function.js'
import type { Logger } from '../../contract/logger.js'
import { FUNCTION_NAME } from '../../contract/tenants/policy.js'
import { type HostCall, type HostCallContext, type Service, ServiceError } from '../../protocol/host-call.js'
import type { SchemaChecker } from '../../schemas/checker.js'
import { RateLimit } from '../../util/rate-limit.js'
import { HttpCaller } from './http-caller.js'
import { FunctionPlaces } from './places.js'
import { type TimeLimit, timeLimit } from './time-limit.js'

const MAX_ARGS_BYTES = 256 * 1024
const MAX_ARGS = 100
/** With its envelope, it fits one frame. */
const MAX_RESULT_BYTES = 1_000_000

export interface FunctionServiceDeps {
  functions: Functions
  checker: SchemaChecker
  log: Logger
}

/** One call that has its place. */
interface Attempt {
  target: CatalogFunction
  argsJson: string
  caller: Omit<FunctionCaller, 'signal'>
  /** Whose budgets it uses. */
  sender: string
}

/** The host's side of `bulkhead.host`. */
export class FunctionService {
  private readonly deps: FunctionServiceDeps
  private readonly places = new FunctionPlaces()
  private readonly http = new HttpCaller()
  /** A plugin can make a function fail at will. */
  private readonly logLimit = new RateLimit(10, 100)

  constructor(deps: FunctionServiceDeps) {
    this.deps = deps
  }

  readonly call: Service = async (call, context) => {
    const { timeoutMs } = this.permitted(call, context).settings
    const argsJson = checkedText(call.args)
    const sender = `${context.tenant ?? ''}/${context.plugin}`
    const wait = timeLimit(timeoutMs, context.signal)
    context.holdUntilSent(await this.places.take(sender, context.tenant, wait.signal).finally(wait.clear))
    // The policy may have changed during the wait, and the call that brought the context may have ended.
    const target = this.permitted(call, context)
    return this.runInTime({ target, argsJson, caller: callerOf(call, context), sender }, context.signal)
  }

  close(): void {
    this.http.close()
  }

  /** A plugin cannot tell a function that it was not given from one that does not exist. */
  private permitted(call: HostCall, context: HostCallContext): CatalogFunction {
    const name = typeof call.name === 'string' && FUNCTION_NAME.test(call.name) ? call.name : '(not a name)'
    const granted = !context.deleted && context.functionGrant().functions.includes(name)
    const target = granted ? this.deps.functions.find(name) : undefined
    if (target && (context.trial === undefined || target.settings.trial)) return target
    const message = target
      ? `The host function "${name}" does not run while an upload is tried. The operator can allow that with trial: true.`
      : `There is no host function "${name}" that this plugin may call. The operator defines one, and names it in policy.functions.`
    context.denied(name, message, 'function')
    throw new ServiceError('PERMISSION_NOT_GRANTED', message)
  }

  /** It goes on waiting after the process has ended, so that the place is kept for as long as the function runs. */
  private async runInTime(attempt: Attempt, ended: AbortSignal): Promise<unknown> {
    const { name, settings } = attempt.target
    const deadline = performance.now() + settings.timeoutMs
    const args = await this.checkedArguments(attempt, deadline)
    ended.throwIfAborted()
    const limit = timeLimit(settings.timeoutMs, ended)
    try {
      return await Promise.race([this.run(attempt, args, limit), limit.expired])
    } catch (error) {
      if (limit.late.aborted) {
        this.logFailure(attempt, `It gave no result within ${settings.timeoutMs} ms`)
        throw new ServiceError(
          'HOST_FUNCTION_TIMEOUT',
          `The host function "${name}" gave no result within ${settings.timeoutMs} ms.`,
        )
      }
      if (isHostFunctionError(error))
        throw new ServiceError(String(error.code).slice(0, 200), error.message.slice(0, 4096))
      if (!ended.aborted) this.logFailure(attempt, error)
      throw new ServiceError(
        'HOST_FUNCTION_FAILED',
        `The host function "${name}" failed. The host's log has the cause.`,
      )
    } finally {
      limit.clear()
    }
  }

  private async checkedArguments({ target, argsJson, sender }: Attempt, deadline: number): Promise<unknown[]> {
    const value = parseArguments(argsJson)
    const data = { value, bytes: argsJson.length, subject: 'args', sender, deadline }
    const fault = await this.deps.checker.faultIn(target.args, data)
    if (fault) throw invalid(`The arguments do not fit the host function "${target.name}": ${fault}.`)
    return value
  }

  private async run({ target, caller, sender }: Attempt, args: unknown[], limit: TimeLimit): Promise<unknown> {
    const { name, handler, endpoint, settings } = target
    let returned: unknown
    if (handler) returned = await handler({ ...caller, signal: limit.signal }, ...args)
    else if (endpoint)
      returned = await this.http.call(
        endpoint.url,
        signingSecrets(endpoint),
        { function: name, args, caller },
        limit.late,
      )
    else throw new Error(damaged(name))
    limit.late.throwIfAborted()
    const json = JSON.stringify(returned) ?? 'null'
    const bytes = Buffer.byteLength(json)
    if (bytes > MAX_RESULT_BYTES)
      throw new Error(`The result takes ${bytes} bytes as JSON, and may take ${MAX_RESULT_BYTES}`)
    const value: unknown = JSON.parse(json)
    const deadline = performance.now() + settings.timeoutMs
    const fault = await this.deps.checker.faultIn(target.result, { value, bytes, subject: 'result', sender, deadline })
    if (fault) throw new Error(`The result does not fit the function's schema: ${fault}`)
    return value
  }

  private logFailure({ target, caller }: Attempt, error: unknown): void {
    if (!this.logLimit.take()) return
    const { plugin, tenant, requestId } = caller
    const fields = { function: target.name, plugin, tenant, requestId, suppressed: this.logLimit.takeRefused() }
    this.deps.log.error({ ...fields, ...describeFailure(error) }, 'a host function failed')
  }
}

function callerOf(call: HostCall, context: HostCallContext): Attempt['caller'] {
  const { tenant } = context.functionGrant()
  const withContext = context.inFlight(call.withContext)
  return {
    plugin: context.plugin,
    version: context.version,
    tenant: tenant?.id ?? null,
    // Copies, so that a handler that changes them changes nothing for the next call.
    props: structuredClone(tenant?.props ?? {}),
    context: JSON.parse(withContext?.context ?? 'null'),
    requestId: (withContext ?? context.inFlight(call.running))?.requestId ?? null,
    trial: context.trial !== undefined,
  }
}

function checkedText(args: unknown): string {
  if (typeof args === 'string' && Buffer.byteLength(args) <= MAX_ARGS_BYTES) return args
  throw invalid(`The arguments of a host function may take ${MAX_ARGS_BYTES} bytes as JSON. Send less.`)
}

function parseArguments(json: string): unknown[] {
  try {
    const args: unknown = JSON.parse(json)
    if (Array.isArray(args) && args.length <= MAX_ARGS) return args
  } catch {
    // Only a process that writes to its channel by itself can send this.
  }
  throw invalid(`A host function takes up to ${MAX_ARGS} JSON values. Put a long list in one array.`)
}

/** A function may throw anything, such as an object that cannot be made a string. */
function describeFailure(thrown: unknown): { error: string; stack?: string } {
  if (thrown instanceof Error)
    return { error: String(thrown.message).slice(0, 2000), stack: thrown.stack?.slice(0, 4000) }
  return { error: (typeof thrown === 'string' ? thrown : inspect(thrown)).slice(0, 2000) }
}

function invalid(message: string): ServiceError {
  return new ServiceError('INVALID_REQUEST', message)
}
