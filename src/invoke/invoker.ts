import type { Caller } from '../auth/caller.js'
import type { Tokens } from '../auth/tokens.js'
import type { Builder } from '../bundles/builder.js'
import type { Catalog } from '../catalog/catalog.js'
import type { CallResult, EvalRequest, EvalResult, Lease, MethodResult, VersionOutcome } from '../contract/calls.js'
import type { Ceilings } from '../contract/manifest.js'
import { MB } from '../contract/names.js'
import type { Reconciler } from '../deploy/reconciler.js'
import type { VersionRecord } from '../store/records.js'
import { CallExchange, type Deployment, type Exchange, parseObjectId, type Supervisor } from '../supervisor/index.js'
import { prepareSnippet } from './eval.js'
import { outcomeOf, versionsIn } from './version-range.js'

export interface InvokerDeps {
  catalog: Catalog
  tokens: Tokens
  reconciler: Reconciler
  supervisor: Supervisor
  builder: Builder
  ceilings: Ceilings
}

/** A plugin, and the alias, version or range that chooses its version. Without `ref` that is `live`. */
export interface Target {
  name: string
  ref: string | undefined
}

/** Whether a version would turn a request down without running it. Such a request uses up no share of a canary. */
type Refuses = (version: VersionRecord) => boolean

/**
 * The one way in for all that runs a plugin's code: HTTP requests, calls, objects and evals. It checks that the caller
 * may, finds the version, and hands the work to the supervisor. A rule for all of them belongs here.
 */
export class Invoker {
  private readonly deps: InvokerDeps

  constructor(deps: InvokerDeps) {
    this.deps = deps
  }

  /**
   * For an HTTP request, which needs a token only if its version says so. `submit` must follow with no `await`.
   * `bodyBytes` is the length that the request declares; refusing one that is too long is left to the gateway.
   */
  admitRequest(target: Target, authorization: string | undefined, bodyBytes = 0): Deployment {
    let mayInvoke: boolean | undefined
    const deployment = this.resolve(target, (version) => {
      if (isTooLong(bodyBytes, version)) return true
      if (version.manifest.access !== 'token') return false
      mayInvoke ??= this.mayInvoke(authorization, target.name)
      return !mayInvoke
    })
    if (deployment.manifest.access === 'token') {
      this.deps.tokens.authenticate(authorization).require('invoke', target.name)
    }
    return deployment
  }

  /** For an HTTP request that the admin API sends on a caller's behalf, which always needs a token. */
  admitTry(caller: Caller, target: Target, bodyBytes: number): Deployment {
    return this.admitCall(caller, target, (version) => isTooLong(bodyBytes, version))
  }

  submit(deployment: Deployment, exchange: Exchange): void {
    this.deps.supervisor.submit(deployment, exchange)
  }

  /** Counts a request that was admitted, and that the gateway answers itself from the plugin's static files. */
  countStatic(name: string, counter: 'requests' | 'errors'): void {
    this.deps.supervisor.count(name, counter)
  }

  async call(caller: Caller, target: Target, name: string, args: unknown[]): Promise<CallResult> {
    const call = new CallExchange({ op: 'call', name, args }, `/call/${name}`)
    const deployment = this.admitCall(caller, target, (version) => kindOf(name, version) !== 'function')
    this.submit(deployment, call)
    return { result: await call.result, version: deployment.version }
  }

  /** Runs one call on every version in `range` at once, each in its own processes. Highest version first. */
  callVersions(
    caller: Caller,
    plugin: string,
    range: string,
    name: string,
    args: unknown[],
  ): Promise<VersionOutcome[]> {
    caller.require('invoke', plugin)
    const versions = versionsIn(this.deps.catalog.get(plugin).record, range)
    return Promise.all(versions.map((ref) => outcomeOf(ref, this.call(caller, { name: plugin, ref }, name, args))))
  }

  createObject(caller: Caller, target: Target, className: string, args: unknown[], leaseMs: number): Promise<Lease> {
    const deployment = this.admitCall(caller, target, (version) => kindOf(className, version) === undefined)
    return this.deps.supervisor.createObject(deployment, className, args, leaseMs)
  }

  /** Gives the id of the node that has the object. It is that node's invoker that uses, renews or releases it. */
  admitObject(caller: Caller, id: string): string {
    const { plugin, nodeId } = parseObjectId(id)
    caller.require('invoke', plugin)
    return nodeId
  }

  useObject(id: string, member: string, args: unknown[]): Promise<MethodResult> {
    return this.deps.supervisor.objects.use(id, member, args)
  }

  renewObject(id: string, leaseMs?: number): Promise<Lease> {
    return this.deps.supervisor.objects.renew(id, leaseMs)
  }

  releaseObject(id: string): Promise<void> {
    return this.deps.supervisor.objects.release(id)
  }

  async evaluate(caller: Caller, request: EvalRequest, signal: AbortSignal): Promise<EvalResult> {
    const { supervisor, builder, ceilings } = this.deps
    caller.require('eval')
    return supervisor.evaluate(await prepareSnippet(request, builder, ceilings, signal), signal)
  }

  private admitCall(caller: Caller, target: Target, refuses: Refuses): Deployment {
    caller.require('invoke', target.name)
    return this.resolve(target, refuses)
  }

  private mayInvoke(authorization: string | undefined, plugin: string): boolean {
    try {
      this.deps.tokens.authenticate(authorization).require('invoke', plugin)
      return true
    } catch {
      return false
    }
  }

  private resolve({ name, ref }: Target, refuses: Refuses): Deployment {
    const plugin = this.deps.catalog.get(name)
    return this.deps.reconciler.deploymentOf(plugin, plugin.resolve(ref, refuses))
  }
}

function isTooLong(bodyBytes: number, { manifest }: VersionRecord): boolean {
  return bodyBytes > manifest.limits.bodyMb * MB
}

function kindOf(exported: string, { exports }: VersionRecord): string | undefined {
  return exports.find(({ name }) => name === exported)?.kind
}
