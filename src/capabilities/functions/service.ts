import type { CatalogFunction, Functions } from '../../catalog/hooks/functions.js'
import type { Logger } from '../../contract/logger.js'
import { FUNCTION_NAME } from '../../contract/tenants/policy.js'
import { type HostCall, type HostCallContext, type Service, ServiceError } from '../../protocol/host-call.js'
import type { SchemaChecker } from '../../schemas/checker.js'
import { FunctionPlaces } from './places.js'
import { type Attempt, FunctionRunner } from './runner.js'
import { timeLimit } from './time-limit.js'

const MAX_ARGS_BYTES = 256 * 1024

/** The host's side of `bulkhead.host`. It decides whether a call may run, when, and as whom. */
export class FunctionService {
  private readonly functions: Functions
  private readonly runner: FunctionRunner
  private readonly places = new FunctionPlaces()

  constructor(functions: Functions, checker: SchemaChecker, log: Logger) {
    this.functions = functions
    this.runner = new FunctionRunner(checker, log)
  }

  readonly call: Service = async (call, context) => {
    const { timeoutMs } = this.permitted(call, context).settings
    const { args: argsJson } = call
    if (typeof argsJson !== 'string' || Buffer.byteLength(argsJson) > MAX_ARGS_BYTES) {
      throw new ServiceError(
        'INVALID_REQUEST',
        `The arguments of a host function may take ${MAX_ARGS_BYTES} bytes as JSON. Send less.`,
      )
    }
    const sender = `${context.tenant ?? ''}/${context.plugin}`
    const wait = timeLimit(timeoutMs, context.signal)
    context.holdUntilSent(await this.places.take(sender, context.tenant, wait.signal).finally(wait.clear))
    // The policy may have changed during the wait, and the call that brought the context may have ended.
    const target = this.permitted(call, context)
    return this.runner.run({ target, argsJson, caller: callerOf(call, context), sender }, context.signal)
  }

  close(): void {
    this.runner.close()
  }

  /** A plugin cannot tell a function that it was not given from one that does not exist. */
  private permitted(call: HostCall, context: HostCallContext): CatalogFunction {
    const name = typeof call.name === 'string' && FUNCTION_NAME.test(call.name) ? call.name : '(not a name)'
    const granted = !context.deleted && context.functionGrant().functions.includes(name)
    const target = granted ? this.functions.find(name) : undefined
    if (target && (context.trial === undefined || target.settings.trial)) return target
    const message = target
      ? `The host function "${name}" does not run while an upload is tried. The operator can allow that with trial: true.`
      : `There is no host function "${name}" that this plugin may call. The operator defines one, and names it in policy.functions.`
    context.denied(name, message, 'function')
    throw new ServiceError('PERMISSION_NOT_GRANTED', message)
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
