import { setTimeout } from 'node:timers/promises'
import type { Lease } from '../contract/calls.js'
import { BulkheadError } from '../contract/errors.js'
import type { EventDraft, LogLine } from '../contract/events.js'
import type { FailedRequest } from '../contract/history/failures.js'
import type { Logger } from '../contract/logger.js'
import { type Ceilings, DEFAULT_RUN_MS } from '../contract/manifest.js'
import { resolveManifest } from '../contract/resolve-manifest.js'
import type { Alias, ProcessCounts } from '../contract/status.js'
import { profileOf } from '../sandbox/profile.js'
import type { Sandbox } from '../sandbox/sandbox.js'
import type { CallArguments } from './calls/call-exchange.js'
import { type Evaluated, Evaluator, type Snippet } from './calls/evaluator.js'
import { Objects } from './calls/objects.js'
import { type TrialOptions, type TrialResult, trialLoad } from './calls/trial-load.js'
import type { Deployment } from './deployment.js'
import type { HealthReport } from './health/health-rules.js'
import type { RequestMeter } from './metering/request-meter.js'
import { Throttle } from './monitor/throttle.js'
import { Watchdog } from './monitor/watchdog.js'
import type { RecorderDeps } from './plugins/plugin-recorder.js'
import { PluginState, type PluginStateDeps, type VersionChange } from './plugins/plugin-state.js'
import type { Activity, PluginMetrics } from './plugins/status.js'
import type { VersionPool } from './plugins/version-pool.js'
import type { Services } from './process/host-call-dispatcher.js'
import { LogBuffer } from './report/log-buffer.js'
import type { Exchange } from './requests/exchange.js'
import type { RunProcess } from './runs/run-process.js'
import { InstanceStarter } from './spawn/instance-starter.js'
import { ProcessCap } from './spawn/process-cap.js'
import { Spawner } from './spawn/spawner.js'
import { WarmPool } from './spawn/warm-pool.js'
import { WaitingRequests } from './tenants/waiting-requests.js'

const SHUTDOWN_GRACE_MS = 5000
const POLL_MS = 25
const SHUTTING_DOWN = 'The host is shutting down. Try again.'

export interface SupervisorOptions extends Pick<RecorderDeps, 'node' | 'record' | 'openUsage' | 'onLog'> {
  nodeId: string
  sandbox: Sandbox
  ceilings: Ceilings
  poolSize: number
  maxProcesses: number
  /** A tenant's `quotas.processes`. It is read at each use, so a change replaces no process; call `quotaChanged` after one. */
  processQuotaOf?(tenant: string): number | undefined
  log: Logger
  services: Omit<Services, 'log'>
}

/** Runs every plugin process of this node. */
export class Supervisor {
  readonly logs = new LogBuffer<LogLine>()
  readonly failures = new LogBuffer<FailedRequest>()
  /** Calls on the leased objects of this node. */
  readonly objects: Objects
  readonly processCounts: () => ProcessCounts
  /** Only plugins that have been asked to do something since the host started. */
  private readonly plugins = new Map<string, PluginState>()
  private readonly evaluator: Evaluator
  private readonly deps: PluginStateDeps
  private readonly defaultRunMs: number

  constructor(options: SupervisorOptions) {
    const { node, nodeId, sandbox, log, services, record, openUsage, onLog, ceilings, poolSize, maxProcesses } = options
    const watchdog = new Watchdog()
    const spawner = new Spawner(sandbox, new Throttle(watchdog))
    const { limits, permissions } = resolveManifest({}, ceilings)
    const pool = new WarmPool(spawner, profileOf(limits, permissions), poolSize, log)
    const cap = new ProcessCap(maxProcesses, watchdog, log, options.processQuotaOf)
    const starter = new InstanceStarter({ spawner, pool, cap, watchdog, services: { ...services, log }, log })
    this.processCounts = (): ProcessCounts => ({ running: cap.count, blank: pool.count, max: maxProcesses })
    const { logs, failures } = this
    const waitingRequests = new WaitingRequests()
    this.deps = { node, starter, watchdog, waitingRequests, logs, failures, record, openUsage, onLog }
    this.defaultRunMs = Math.min(DEFAULT_RUN_MS, ceilings.runMs)
    this.objects = new Objects(nodeId, watchdog)
    this.evaluator = new Evaluator(starter, record, openUsage)
  }

  /** The settings that a version runs with. Undefined until it has been `register`ed, and again once it is unloaded. */
  deploymentOf(name: string, version: string): Deployment | undefined {
    return this.plugins.get(name)?.deploymentOf(version)
  }

  /** Makes a version known, and starts no process. From then on its settings change only through `reconcile`. */
  register(deployment: Deployment): void {
    this.poolFor(deployment)
  }

  /** Says what `live` names, for a plugin that has a registered version. Its health starts anew when that moves. */
  setLive(name: string, live: Alias | undefined): void {
    this.plugins.get(name)?.setLive(live)
  }

  /** Runs a request or a call in one of the version's processes. The answer, or the error, goes to the exchange. */
  submit(deployment: Deployment, exchange: Exchange): void {
    this.poolFor(deployment).submit(exchange)
  }

  createObject(deployment: Deployment, className: string, given: CallArguments, leaseMs: number): Promise<Lease> {
    return this.objects.create(this.poolFor(deployment), className, given, leaseMs)
  }

  evaluate(snippet: Snippet, signal: AbortSignal): Promise<Evaluated> {
    return this.evaluator.evaluate(snippet, signal)
  }

  /** A plugin has as many runs at once as `instances.max`, within its share of the processes. */
  mayStartRun(deployment: Deployment): boolean {
    const running = this.plugins.get(deployment.plugin)?.runCount ?? 0
    return running < deployment.manifest.instances.max && this.deps.starter.cap.mayStartRun(deployment)
  }

  /** Starts the process for one attempt, if `mayStartRun` allows it. The version must be registered. */
  startRun(deployment: Deployment, runId: string): RunProcess | undefined {
    if (!this.mayStartRun(deployment)) return undefined
    const { runMs = this.defaultRunMs } = deployment.manifest.limits
    return this.plugins.get(deployment.plugin)?.startRun(deployment, runId, runMs)
  }

  /** Keeps `instances.min` processes of the version running, until it is retired. */
  keepWarm(deployment: Deployment): void {
    this.poolFor(deployment).keepWarm()
  }

  /**
   * Asks `changeOf` about each registered version of a plugin, and acts on the answer. If that unloads any, it gives a
   * promise that settles when their processes are gone.
   */
  reconcile(name: string, changeOf: (version: string) => VersionChange): Promise<void> | undefined {
    return this.plugins.get(name)?.reconcile(changeOf)
  }

  /** Kills a plugin's processes at the wish of `actor`. Gives their number, once they are gone. */
  async kill(name: string, actor?: string): Promise<number> {
    return (await this.plugins.get(name)?.kill(actor)) ?? 0
  }

  /** Applies a tenant's new `quotas.processes` to the processes that it has, and to the starts that wait. */
  quotaChanged(tenant: string): void {
    this.deps.starter.cap.quotaChanged(tenant)
  }

  /** How many processes of a tenant's are running on this node. */
  processesOf(tenant: string): number {
    return this.deps.starter.cap.countOf(tenant)
  }

  /** Without `version`, that of every version. */
  liftQuarantine(name: string, version?: string): void {
    this.plugins.get(name)?.liftQuarantine(version)
  }

  status(name: string): Activity | undefined {
    return this.plugins.get(name)?.activity()
  }

  /** Of the plugins that `among` chooses, those of which this node has anything to say. */
  health(among: (name: string) => boolean): [name: string, report: HealthReport][] {
    const reports = [...this.plugins.values()].flatMap((plugin): [string, HealthReport][] =>
      among(plugin.name) ? [[plugin.name, plugin.health()]] : [],
    )
    return reports.filter(
      ([, { requests, errors, kills, quarantined }]) => requests + errors + kills > 0 || quarantined,
    )
  }

  /** The plugins that may be failing or degraded, by what this node has seen. */
  troubled(): string[] {
    const now = performance.now()
    return [...this.plugins.values()].filter((plugin) => plugin.isTroubled(now)).map(({ name }) => name)
  }

  /** For a request that the host answers on a plugin's behalf. */
  meterOf(deployment: Deployment): RequestMeter {
    return this.poolFor(deployment).meter
  }

  metrics(): ReadonlyMap<string, PluginMetrics> {
    return this.plugins
  }

  /** Counts what the host answers on a plugin's behalf, such as a static file. */
  count(name: string, counter: 'requests' | 'errors'): void {
    const plugin = this.plugins.get(name)
    if (plugin) plugin.recorder.counters[counter]++
  }

  /** For a plugin that is deleted: ends its processes, and drops its logs and counters. */
  async forget(name: string): Promise<void> {
    const plugin = this.plugins.get(name)
    this.plugins.delete(name)
    this.logs.forget(name)
    this.failures.forget(name)
    await plugin?.delete(SHUTDOWN_GRACE_MS)
  }

  trialLoad(deployment: Deployment, options: TrialOptions): Promise<TrialResult> {
    return trialLoad(deployment, this.deps.starter, options)
  }

  /** Records what a plugin did wrong that only the host can tell. Gives the event's id, unless too many have come lately. */
  recordException(draft: Omit<EventDraft, 'type'>): string | undefined {
    const recorder = this.plugins.get(draft.plugin)?.recorder
    const admitted = recorder?.admit('exception')
    return admitted && recorder?.record({ ...draft, ...admitted, type: 'exception', firstChance: false }).event.id
  }

  /** For a shutdown: waits for the requests that outlast their connections, until `deadline` by `performance.now()`. */
  async finishRequests(deadline: number): Promise<void> {
    const busy = (): boolean => [...this.plugins.values()].some((plugin) => plugin.hasRequests)
    while (busy() && performance.now() < deadline) await setTimeout(POLL_MS)
    this.cutRequests()
  }

  /** For a shutdown that can wait no longer: fails every request, and leaves the processes to `close`. */
  cutRequests(): void {
    for (const plugin of this.plugins.values()) plugin.cutRequests(new BulkheadError('PLUGIN_STOPPED', SHUTTING_DOWN))
  }

  async close(): Promise<void> {
    await Promise.all([...this.plugins.values()].map((plugin) => plugin.unload(SHUTDOWN_GRACE_MS, SHUTTING_DOWN)))
    await this.deps.starter.close()
  }

  private poolFor(deployment: Deployment): VersionPool {
    let plugin = this.plugins.get(deployment.plugin)
    if (plugin === undefined) {
      plugin = new PluginState(deployment.plugin, this.deps)
      this.plugins.set(deployment.plugin, plugin)
    }
    return plugin.poolFor(deployment)
  }
}
