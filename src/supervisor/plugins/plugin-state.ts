import { BulkheadError } from '../../contract/errors.js'
import { HEALTH_STATES } from '../../contract/history/health.js'
import type { Alias } from '../../contract/status.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import { type HealthReport, judgeHealth } from '../health/health-rules.js'
import { RequestMeter } from '../metering/request-meter.js'
import type { Watchdog } from '../monitor/watchdog.js'
import { STREAM_GRACE_MS } from '../process/instance.js'
import { RunProcess } from '../runs/run-process.js'
import { RunSink } from '../runs/run-sink.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import type { WaitingRequests } from '../tenants/waiting-requests.js'
import { LatencyHistogram } from './latency-histogram.js'
import { PluginRecorder, type RecorderDeps } from './plugin-recorder.js'
import type { Activity, PluginMetrics, PluginTotals } from './status.js'
import { VersionPool } from './version-pool.js'

const MAX_STREAM_GRACE_MS = 5000
/** On top of `limits.timeoutMs`, for a version that is unloaded to finish its requests. */
const UNLOAD_EXTRA_MS = 5000

export interface PluginStateDeps extends RecorderDeps {
  starter: InstanceStarter
  watchdog: Watchdog
  waitingRequests: WaitingRequests
}

/** What a change to a plugin's record means for the processes of one of its versions. */
export type VersionChange =
  /** The version is deleted or the plugin stopped: it finishes what it has accepted, and ends. */
  | { unload: true }
  | {
      unload: false
      /** No alias names it any more, so its processes end once they are idle. */
      retire: boolean
      /** Its settings have changed, and its processes are replaced by ones with these. */
      deployment: Deployment | undefined
      /** A policy demands the new settings, so the old processes get only as long as a stop gives them. */
      enforced?: boolean
    }

/** Everything that runs for one plugin on this node. */
export class PluginState implements PluginMetrics {
  readonly name: string
  readonly recorder: PluginRecorder
  private readonly latencies = new LatencyHistogram()
  /** The CPU time of the processes that `activity` no longer lists. */
  private endedCpuMs = 0
  /** By version. */
  private readonly pools = new Map<string, VersionPool>()
  /** Pools that take no more requests, and still have processes. */
  private readonly leaving = new Set<VersionPool>()
  private readonly runs = new Set<RunProcess>()
  private readonly deps: PluginStateDeps

  constructor(name: string, deps: PluginStateDeps) {
    this.name = name
    this.deps = deps
    this.recorder = new PluginRecorder(name, deps)
  }

  deploymentOf(version: string): Deployment | undefined {
    return this.pools.get(version)?.deployment
  }

  poolFor(deployment: Deployment): VersionPool {
    return this.pools.get(deployment.version) ?? this.addPool(deployment)
  }

  /** The processes of its background runs, those that are still starting or stopping included. */
  get runCount(): number {
    return this.runs.size
  }

  startRun(deployment: Deployment, runId: string, runMs: number): RunProcess {
    const run = new RunProcess(deployment, runMs, new RunSink(runId, this.recorder), this.deps.starter)
    this.runs.add(run)
    void run.gone.then(() => this.runs.delete(run))
    return run
  }

  activity(): Activity {
    const pools = this.allPools()
    const { node } = this.deps
    return {
      instances: pools.flatMap((pool) => pool.statuses().map((status) => ({ ...status, node }))),
      counters: { ...this.recorder.counters },
      health: this.health(),
      launching: pools.some((pool) => pool.launching),
      quarantined: pools.filter((pool) => pool.quarantined).map((pool) => pool.deployment.version),
    }
  }

  health(): HealthReport {
    return this.recorder.health.report(this.isQuarantined)
  }

  /** It may be failing or degraded, once the other nodes' reports are added. */
  isTroubled(now: number): boolean {
    if (this.isQuarantined) return true
    if (!this.recorder.health.isTroubled(now)) return false
    const report = this.health()
    // Each node may have only a few of the failures among the last requests of all.
    return report.recent.some(([, failed]) => failed) || judgeHealth(report).state === 'degraded'
  }

  setLive(live: Alias | undefined): void {
    const pidsOf = (version: string): number[] =>
      this.activity().instances.flatMap((instance) => (instance.version === version ? instance.pid : []))
    this.recorder.health.setLive(live, pidsOf)
  }

  totals(): PluginTotals {
    const { instances, health } = this.activity()
    const { state } = judgeHealth(health)
    const { requests, errors, starts, latencyMs } = this.recorder.counters
    return {
      requests,
      errors,
      starts,
      latencyMs,
      cpuMs: instances.reduce((total, { cpuMs }) => total + cpuMs, this.endedCpuMs),
      latencies: [...this.latencies.counts],
      kills: this.recorder.killCounts,
      health: HEALTH_STATES.map((each) => Number(each === state)),
      processes: instances.length,
      rssBytes: instances.reduce((total, { rssBytes }) => total + rssBytes, 0),
    }
  }

  /** Gives the number of processes, once they are gone. */
  async kill(actor?: string): Promise<number> {
    const ofRuns = [...this.runs].map((run) => run.kill(actor).then(() => 1))
    const counts = await Promise.all([...this.allPools().map((pool) => pool.kill(actor)), ...ofRuns])
    return counts.reduce((sum, count) => sum + count, 0)
  }

  get hasRequests(): boolean {
    return this.allPools().some((pool) => pool.hasRequests) || [...this.runs].some((run) => run.working)
  }

  cutRequests(error: BulkheadError): void {
    for (const pool of this.allPools()) pool.cutRequests(error)
    const interrupted = new BulkheadError('PLUGIN_INTERRUPTED', 'Its host was shut down during this attempt.')
    for (const run of this.runs) if (run.working) void run.cut(interrupted)
  }

  /** Without `version`, that of every version. */
  liftQuarantine(version?: string): void {
    for (const [number, pool] of this.pools) if ((version ?? number) === number) pool.liftQuarantine()
  }

  /** If any version is unloaded, gives a promise that settles when its processes are gone. */
  reconcile(changeOf: (version: string) => VersionChange): Promise<void> | undefined {
    const unloaded: VersionPool[] = []
    for (const [version, pool] of this.pools) {
      const change = changeOf(version)
      if (change.unload) {
        unloaded.push(pool)
        continue
      }
      if (change.retire) pool.retire(STREAM_GRACE_MS, true)
      if (change.deployment && change.enforced) {
        const error = new BulkheadError('PLUGIN_INTERRUPTED', `The policy of "${this.name}" has changed. Try again.`)
        const graceMs = pool.deployment.manifest.limits.timeoutMs + UNLOAD_EXTRA_MS
        pool.abandonPresentAfter(graceMs, error)
        void this.cutRuns([pool], error, graceMs)
      }
      if (change.deployment === undefined) continue
      this.recorder.setTenant(change.deployment.tenant)
      pool.reconfigure(change.deployment)
    }
    if (unloaded.length === 0) return undefined
    const graceMs = Math.max(...unloaded.map((pool) => pool.deployment.manifest.limits.timeoutMs)) + UNLOAD_EXTRA_MS
    return this.unload(graceMs, `The plugin "${this.name}" was stopped, or this version deleted.`, unloaded)
  }

  delete(graceMs: number): Promise<void> {
    this.recorder.deleted = true
    return this.unload(graceMs, `The plugin "${this.name}" was deleted.`)
  }

  /**
   * Ends the processes of `pools`, for which no more requests may be submitted. They have `graceMs` to finish what
   * they accepted, and streams at most half of that.
   */
  async unload(graceMs: number, why: string, pools: VersionPool[] = this.allPools()): Promise<void> {
    for (const pool of pools) {
      if (!this.leaving.has(pool)) this.pools.delete(pool.deployment.version)
      this.leaving.add(pool)
      pool.retire(Math.min(graceMs / 2, MAX_STREAM_GRACE_MS))
    }
    const runsEnded = this.cutRuns(pools, new BulkheadError('PLUGIN_STOPPED', why), graceMs)
    const emptied = Promise.all(pools.map((pool) => pool.emptied()))
    if ((await withTimeout(graceMs, emptied)) === undefined) {
      for (const pool of pools) pool.abandon(new BulkheadError('PLUGIN_STOPPED', why))
      await emptied
    }
    await runsEnded
    for (const pool of pools) this.leaving.delete(pool)
  }

  /** Those that run the versions of `pools`. */
  private cutRuns(pools: VersionPool[], error: BulkheadError, graceMs: number): Promise<unknown> {
    const versions = pools.map(({ deployment }) => deployment.version)
    const runs = [...this.runs].filter(({ deployment }) => versions.includes(deployment.version))
    return Promise.all(runs.map((run) => run.cut(error, graceMs)))
  }

  private get isQuarantined(): boolean {
    return this.pools.get(this.recorder.health.live?.version ?? '')?.quarantined === true
  }

  private addPool(deployment: Deployment): VersionPool {
    const { starter, watchdog, waitingRequests } = this.deps
    const { recorder, latencies } = this
    const { counters } = recorder
    const onAnswered = (latencyMs: number): void => {
      counters.latencyMs += latencyMs
      latencies.add(latencyMs)
    }
    const onEnded = (cpuMs: number): void => {
      this.endedCpuMs += cpuMs
    }
    const pool = new VersionPool(deployment, {
      starter,
      watchdog,
      waitingRequests,
      events: recorder,
      counters,
      meter: new RequestMeter(recorder, deployment.version),
      onAnswered,
      onEnded,
    })
    this.pools.set(deployment.version, pool)
    recorder.setTenant(deployment.tenant)
    return pool
  }

  private allPools(): VersionPool[] {
    return [...this.pools.values(), ...this.leaving]
  }
}
