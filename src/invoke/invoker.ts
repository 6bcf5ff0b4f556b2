import type { Caller } from '../auth/caller.js'
import type { Tokens } from '../auth/tokens.js'
import type { Builder } from '../bundles/builder.js'
import type { Catalog } from '../catalog/catalog.js'
import type { CatalogPlugin } from '../catalog/catalog-plugin.js'
import { exportsFunction } from '../catalog/hooks/hooks.js'
import type { CallResult, EvalRequest, EvalResult, Lease, MethodResult, VersionOutcome } from '../contract/calls.js'
import { BulkheadError } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'
import type { Ceilings } from '../contract/manifest.js'
import { MB } from '../contract/names.js'
import { accessUnder, bodyMbUnder } from '../contract/tenants/lowered-manifest.js'
import type { Reconciler } from '../deploy/reconciler.js'
import type { SchemaChecker } from '../schemas/checker.js'
import type { TenantRecord, VersionRecord } from '../store/records.js'
import {
  type CallArguments,
  CallExchange,
  type Deployment,
  type Exchange,
  encodeCall,
  parseObjectId,
  type RequestMeter,
  type Supervisor,
} from '../supervisor/index.js'
import { grantOfEval, toSnippet } from './eval.js'
import { HookRunner } from './hooks/hook-runner.js'
import { RequestRates } from './request-rates.js'
import { outcomeOf, versionsIn } from './version-range.js'

export interface InvokerDeps {
  catalog: Catalog
  tokens: Tokens
  reconciler: Reconciler
  supervisor: Supervisor
  builder: Builder
  ceilings: Ceilings
  checker: SchemaChecker
  log: Logger
}

export interface CallRequest extends CallArguments {
  /** The caller's own deadline. */
  timeoutMs?: number
}

/** A plugin, and the alias, version or range that chooses its version. Without `ref` that is `live`. */
export interface Target {
  name: string
  ref: string | undefined
}

/** Whether a version would turn a request down without running it. Such a request uses up no share of a canary. */
type Refuses = (version: VersionRecord) => boolean

/**
 * The one way in for all that runs a plugin's code: HTTP requests, calls, objects, hooks and evals. It checks that the
 * caller may, finds the version, counts the work against its tenant's rate, and hands it to the supervisor. A rule for
 * all of them belongs here.
 */
export class Invoker {
  readonly hooks: HookRunner
  private readonly deps: InvokerDeps
  private readonly rates = new RequestRates()

  constructor(deps: InvokerDeps) {
    this.deps = deps
    this.hooks = new HookRunner({ ...deps, rates: this.rates })
    const { tenants } = deps.catalog
    tenants.subscribe((id) => this.rates.onChanged(id, tenants.find(id)))
  }

  /** How many of a tenant's requests this node admitted in the last whole second, whether or not it has a quota. */
  requestRateOf(tenant: string): number {
    return this.rates.rateOf(tenant)
  }

  /**
   * For an HTTP request, which needs a token only if its version says so. `submit` must follow with no `await`.
   * `bodyBytes` is the length that the request declares; refusing one that is too long is left to the gateway.
   */
  admitRequest(target: Target, authorization: string | undefined, bodyBytes = 0): Deployment {
    let mayInvoke: boolean | undefined
    const plugin = this.deps.catalog.get(target.name)
    const overRate = this.rateRefusalOf(plugin)
    const deployment = this.resolve(plugin, target.ref, (version) => {
      if (overRate || isTooLong(bodyBytes, version, plugin)) return true
      if (accessUnder(version.manifest, plugin.policy) !== 'token') return false
      mayInvoke ??= this.mayInvoke(authorization, target.name)
      return !mayInvoke
    })
    this.checkAccess(deployment, authorization)
    if (overRate) throw overRate
    this.count(plugin)
    return deployment
  }

  /** For a request that was admitted to this version and has since waited. It is not counted a second time. */
  readmitRequest(name: string, version: string, authorization: string | undefined): Deployment {
    const deployment = this.resolve(this.deps.catalog.get(name), version)
    this.checkAccess(deployment, authorization)
    return deployment
  }

  /** For an HTTP request that the admin API sends on a caller's behalf, which always needs a token. The gateway counts it. */
  admitTry(caller: Caller, target: Target, bodyBytes: number): Deployment {
    caller.require('invoke', target.name)
    const plugin = this.deps.catalog.get(target.name)
    return this.resolveWithinRate(plugin, target.ref, (version) => isTooLong(bodyBytes, version, plugin))
  }

  submit(deployment: Deployment, exchange: Exchange): void {
    this.deps.supervisor.submit(deployment, exchange)
  }

  /** Counts a request that was admitted, and that the gateway answers itself from the plugin's static files. */
  countStatic(name: string, counter: 'requests' | 'errors'): void {
    this.deps.supervisor.count(name, counter)
  }

  /** For the usage and the health of such a request. */
  meterOf(deployment: Deployment): RequestMeter {
    return this.deps.supervisor.meterOf(deployment)
  }

  async call(caller: Caller, target: Target, name: string, request: CallRequest): Promise<CallResult> {
    const { args, context, timeoutMs } = request
    const call = new CallExchange(encodeCall({ op: 'call', name, args }, context), `/call/${name}`)
    const deployment = this.admitCall(caller, target, ({ exports }) => !exportsFunction(exports, name))
    this.submit(deployment, call)
    const late = (): BulkheadError => {
      const detail = `The plugin gave no result within the call's timeoutMs of ${timeoutMs}. If the call had started, it runs on.`
      return new BulkheadError('PLUGIN_TIMEOUT', detail)
    }
    const result = await (timeoutMs === undefined ? call.result : call.resultWithin(timeoutMs, late))
    return { result, version: deployment.version }
  }

  /** Runs one call on every version in `range` at once, each in its own processes. Highest version first. */
  callVersions(
    caller: Caller,
    plugin: string,
    range: string,
    name: string,
    request: CallRequest,
  ): Promise<VersionOutcome[]> {
    caller.require('invoke', plugin)
    const versions = versionsIn(this.deps.catalog.get(plugin).record, range)
    return Promise.all(versions.map((ref) => outcomeOf(ref, this.call(caller, { name: plugin, ref }, name, request))))
  }

  createObject(
    caller: Caller,
    target: Target,
    className: string,
    given: CallArguments,
    leaseMs: number,
  ): Promise<Lease> {
    const deployment = this.admitCall(caller, target, ({ exports }) => !exports.some(({ name }) => name === className))
    return this.deps.supervisor.createObject(deployment, className, given, leaseMs)
  }

  /** Gives the id of the node that has the object. It is that node's invoker that uses, renews or releases it. */
  admitObject(caller: Caller, id: string): string {
    const { plugin, nodeId } = parseObjectId(id)
    caller.require('invoke', plugin)
    if (this.deps.catalog.find(plugin)?.policy.suspended) {
      throw new BulkheadError('PLUGIN_STOPPED', `The plugin "${plugin}" is suspended. Ask the operator to resume it.`)
    }
    return nodeId
  }

  /** As `admitObject`, for a call of one of its methods, which counts against the rate on the node that it came to. */
  admitMethod(caller: Caller, id: string): string {
    const nodeId = this.admitObject(caller, id)
    const plugin = this.deps.catalog.find(parseObjectId(id).plugin)
    if (plugin) this.count(plugin)
    return nodeId
  }

  useObject(id: string, member: string, given: CallArguments): Promise<MethodResult> {
    return this.deps.supervisor.objects.use(id, member, given)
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
    if (request.tenant !== undefined) caller.requireOperator('Giving "tenant" to an eval')
    const id = request.tenant ?? caller.tenant
    const findTenant = (): TenantRecord | undefined => (id === undefined ? undefined : this.activeTenant(id))
    const tenant = findTenant()
    const snippet = toSnippet(request, ceilings, tenant?.policy.ceilings)
    if (tenant) this.rates.take(tenant)
    const compiled = request.language === 'ts' ? await builder.compileSnippet(snippet.source, signal, id) : undefined
    const functionGrant = tenant && grantOfEval(tenant, this.deps.catalog.tenants)
    return supervisor.evaluate(
      { ...snippet, ...compiled, tenant: id, actor: caller.id, functionGrant, beforeStart: findTenant },
      signal,
    )
  }

  private activeTenant(id: string): TenantRecord {
    const tenant = this.deps.catalog.tenants.get(id)
    if (!tenant.suspended) return tenant
    throw new BulkheadError('PLUGIN_STOPPED', `The tenant "${id}" is suspended, so it runs no evals. Resume it first.`)
  }

  private admitCall(caller: Caller, target: Target, refuses: Refuses): Deployment {
    caller.require('invoke', target.name)
    const plugin = this.deps.catalog.get(target.name)
    const deployment = this.resolveWithinRate(plugin, target.ref, refuses)
    this.count(plugin)
    return deployment
  }

  private checkAccess({ manifest, plugin }: Deployment, authorization: string | undefined): void {
    if (manifest.access === 'token') this.deps.tokens.authenticate(authorization).require('invoke', plugin)
  }

  private rateRefusalOf({ tenant }: CatalogPlugin): BulkheadError | undefined {
    return tenant && this.rates.refusalOf(tenant)
  }

  private count({ tenant }: CatalogPlugin): void {
    if (tenant) this.rates.take(tenant)
  }

  /** A plugin that is stopped, or has no such version, says so even when its tenant is over its rate. */
  private resolveWithinRate(plugin: CatalogPlugin, ref: string | undefined, refuses: Refuses): Deployment {
    const overRate = this.rateRefusalOf(plugin)
    const deployment = this.resolve(plugin, ref, overRate ? () => true : refuses)
    if (overRate) throw overRate
    return deployment
  }

  private mayInvoke(authorization: string | undefined, plugin: string): boolean {
    try {
      this.deps.tokens.authenticate(authorization).require('invoke', plugin)
      return true
    } catch {
      return false
    }
  }

  private resolve(plugin: CatalogPlugin, ref: string | undefined, refuses?: Refuses): Deployment {
    return this.deps.reconciler.deploymentOf(plugin, plugin.resolve(ref, refuses))
  }
}

function isTooLong(bodyBytes: number, { manifest }: VersionRecord, { policy }: CatalogPlugin): boolean {
  return bodyBytes > bodyMbUnder(manifest, policy) * MB
}
