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
import { Throwaway } from './calls/single-use-process.js'
import type { Deployment } from './deployment.js'
import { Throttle } from './monitor/throttle.js'
import { Watchdog } from './monitor/watchdog.js'
import { type Facilities, Supervised } from './plugins/plugin-state.js'
import type { Services } from './process/host-call-dispatcher.js'
import type { Recorded } from './report/event-sink.js'
import { LogBook } from './report/log-buffer.js'
import { Starter } from './spawn/instance-starter.js'
import { Capacity } from './spawn/process-cap.js'
import { Launcher } from './spawn/spawner.js'
import { Pool } from './spawn/warm-pool.js'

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
  readonly logs = new LogBook()
  /** Only plugins that have been asked to do something since the host started. */
  readonly plugins = new Map<string, Supervised>()
  readonly objects: Objects
  readonly evaluator: Evaluator
  readonly processCounts: () => ProcessCounts
  private readonly facilities: Facilities

  constructor({ node, nodeId, sandbox, log, services, record, ceilings, poolSize, maxProcesses }: SupervisorOptions) {
    const watchdog = new Watchdog()
    const launcher = new Launcher(sandbox, new Throttle(watchdog))
    const { limits, permissions } = resolveManifest({}, ceilings)
    const pool = new Pool(launcher, profileOf(limits, permissions), poolSize, log)
    const capacity = new Capacity(maxProcesses, watchdog)
    const starter = new Starter({ launcher, pool, capacity, watchdog, services: { ...services, log }, log })
    this.processCounts = (): ProcessCounts => ({ running: capacity.running.size, blank: pool.count, max: maxProcesses })
    this.facilities = { node, starter, watchdog, logs: this.logs, record }
    this.objects = new Objects(nodeId)
    this.evaluator = new Evaluator(this.facilities.starter, record)
  }

  plugin(name: string): Supervised {
    const supervised = this.plugins.get(name) ?? new Supervised(name, this.facilities)
    this.plugins.set(name, supervised)
    return supervised
  }

  async forget(name: string): Promise<void> {
    const supervised = this.plugins.get(name)
    this.plugins.delete(name)
    if (supervised) supervised.deleted = true
    await supervised?.unload(SHUTDOWN_GRACE_MS, `The plugin "${name}" was deleted.`)
    if (!this.plugins.has(name)) this.logs.forget(name)
  }

  /** Loads a bundle in a process that is killed straight after. Throws LOAD_FAILED with the plugin's own error. */
  async trial(deployment: Deployment): Promise<ExportInfo[]> {
    const owner = new Throwaway()
    const { instance, failure } = await owner.load({ ...deployment, trial: true }, this.facilities.starter)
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
    await this.facilities.starter.close()
  }
}
