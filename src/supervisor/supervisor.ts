import { BulkheadError } from '../contract/errors.js'
import type { EventDraft } from '../contract/events.js'
import type { Logger } from '../contract/logger.js'
import type { Ceilings } from '../contract/manifest.js'
import { resolveManifest } from '../contract/resolve-manifest.js'
import type { ExportInfo, ProcessCounts } from '../contract/status.js'
import { profileOf } from '../sandbox/profile.js'
import type { Sandbox } from '../sandbox/sandbox.js'
import { Evaluator } from './calls/evaluator.js'
import { Objects } from './calls/objects.js'
import { SingleUseProcess } from './calls/single-use-process.js'
import type { Deployment } from './deployment.js'
import { Throttle } from './monitor/throttle.js'
import { Watchdog } from './monitor/watchdog.js'
import { PluginState, type PluginStateDeps } from './plugins/plugin-state.js'
import type { Services } from './process/host-call-dispatcher.js'
import type { Recorded } from './report/event-sink.js'
import { LogBuffer } from './report/log-buffer.js'
import { InstanceStarter } from './spawn/instance-starter.js'
import { ProcessCap } from './spawn/process-cap.js'
import { Spawner } from './spawn/spawner.js'
import { WarmPool } from './spawn/warm-pool.js'

const SHUTDOWN_GRACE_MS = 5000

export interface SupervisorOptions {
  node: string
  nodeId: string
  sandbox: Sandbox
  ceilings: Ceilings
  poolSize: number
  maxProcesses: number
  log: Logger
  services: Omit<Services, 'log'>
  record(draft: EventDraft): Recorded
}

/** Runs every plugin process of this node. */
export class Supervisor {
  readonly logs = new LogBuffer()
  /** Only plugins that have been asked to do something since the host started. */
  readonly plugins = new Map<string, PluginState>()
  readonly objects: Objects
  readonly evaluator: Evaluator
  readonly processCounts: () => ProcessCounts
  private readonly deps: PluginStateDeps

  constructor({ node, nodeId, sandbox, log, services, record, ceilings, poolSize, maxProcesses }: SupervisorOptions) {
    const watchdog = new Watchdog()
    const spawner = new Spawner(sandbox, new Throttle(watchdog))
    const { limits, permissions } = resolveManifest({}, ceilings)
    const pool = new WarmPool(spawner, profileOf(limits, permissions), poolSize, log)
    const cap = new ProcessCap(maxProcesses, watchdog)
    const starter = new InstanceStarter({ spawner, pool, cap, watchdog, services: { ...services, log }, log })
    this.processCounts = (): ProcessCounts => ({ running: cap.running.size, blank: pool.count, max: maxProcesses })
    this.deps = { node, starter, watchdog, logs: this.logs, record }
    this.objects = new Objects(nodeId)
    this.evaluator = new Evaluator(this.deps.starter, record)
  }

  plugin(name: string): PluginState {
    const plugin = this.plugins.get(name) ?? new PluginState(name, this.deps)
    this.plugins.set(name, plugin)
    return plugin
  }

  async forget(name: string): Promise<void> {
    const plugin = this.plugins.get(name)
    this.plugins.delete(name)
    if (plugin) plugin.deleted = true
    await plugin?.unload(SHUTDOWN_GRACE_MS, `The plugin "${name}" was deleted.`)
    if (!this.plugins.has(name)) this.logs.forget(name)
  }

  /** Loads a bundle in a process that is killed straight after. Throws LOAD_FAILED with the plugin's own error. */
  async trial(deployment: Deployment): Promise<ExportInfo[]> {
    const owner = new SingleUseProcess()
    const { instance, failure } = await owner.load({ ...deployment, trial: true }, this.deps.starter)
    instance.abandon()
    await instance.gone
    if (failure === undefined) return instance.exports ?? []
    const { message = 'The host is shutting down', error, file, line } = (await failure.report) ?? {}
    const place = file ? ` at ${file}:${line}` : ''
    const detail = `The bundle did not load${place}. ${message}`
    throw new BulkheadError('LOAD_FAILED', detail, { error, file, line, logs: owner.logs })
  }

  async close(): Promise<void> {
    const why = 'The host is shutting down. Try again.'
    await Promise.all([...this.plugins.values()].map((plugin) => plugin.unload(SHUTDOWN_GRACE_MS, why)))
    await this.deps.starter.close()
  }
}
