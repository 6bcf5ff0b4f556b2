import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import { linkBundle, MAX_LINKED_FILES } from '../../sandbox/process/link-bundle.js'
import { profileOf } from '../../sandbox/profile.js'
import { extraCaFile, filesOf } from '../../sandbox/start-variables.js'
import type { BundleLease, Deployment } from '../deployment.js'
import type { Watchdog } from '../monitor/watchdog.js'
import type { Services } from '../process/host-call-dispatcher.js'
import { Instance } from '../process/instance.js'
import type { InstanceOwner } from '../process/instance-owner.js'
import type { ProcessChannel } from '../process/process-channel.js'
import type { EventSink } from '../report/event-sink.js'
import { LaunchFailures } from '../report/launch-failure.js'
import { stillWorks } from './blank-check.js'
import { shuttingDown } from './cap-refusals.js'
import type { Place } from './place.js'
import type { ProcessCap } from './process-cap.js'
import type { Spawner } from './spawner.js'
import type { WarmPool } from './warm-pool.js'
import { warmUpLevel } from './warm-up-level.js'

export interface InstanceStarterDeps {
  spawner: Spawner
  pool: WarmPool
  cap: ProcessCap
  watchdog: Watchdog
  services: Services
  log: Logger
}

/** Gets a process for a deployment, and keeps track of every process until it is gone. */
export class InstanceStarter {
  readonly cap: ProcessCap
  private readonly deps: InstanceStarterDeps
  private readonly failures: LaunchFailures
  /** Every start, from its first step until its process is gone. */
  private readonly lives = new Set<Promise<void>>()
  private closed = false

  constructor(deps: InstanceStarterDeps) {
    this.cap = deps.cap
    this.deps = deps
    this.failures = new LaunchFailures(deps.log)
  }

  /** Takes over `place`. It rejects only before any of the plugin's code has run, so never for a fault of the plugin's. */
  start(place: Place, deployment: Deployment, events: EventSink, owner: InstanceOwner): Promise<Instance> {
    return new Promise((resolve, reject) => {
      const life: Promise<void> = this.live(place, deployment, events, owner, resolve)
        .catch(reject)
        .finally(() => this.lives.delete(life))
      this.lives.add(life)
    })
  }

  /** Kills whatever still runs. */
  async close(): Promise<void> {
    this.closed = true
    this.cap.close()
    await Promise.all(this.lives)
    await this.deps.pool.close()
  }

  private async live(
    place: Place,
    deployment: Deployment,
    events: EventSink,
    owner: InstanceOwner,
    onStarted: (instance: Instance) => void,
  ): Promise<void> {
    const { cap, watchdog, services, log } = this.deps
    await place.granted
    let bundle: BundleLease | undefined
    try {
      if (this.closed) throw shuttingDown()
      bundle = await deployment.openBundle()
      const channel = await this.channelFor(deployment, bundle?.folder, owner.startsAtLowPriority)
      const instance = new Instance(deployment, channel, events, owner, services)
      place.instance = instance
      watchdog.add(instance)
      onStarted(instance)
      if (this.closed) instance.abandon()
      await channel.child.exited
      watchdog.delete(instance)
      cap.leave(place)
      await instance.gone.catch((error) => log.error({ error: messageOf(error) }, 'cleaning up a process failed'))
    } catch (error) {
      throw this.closed ? shuttingDown() : this.failures.report(deployment, error)
    } finally {
      cap.leave(place)
      bundle?.release()
    }
  }

  private async channelFor(
    deployment: Deployment,
    bundleDir: string | undefined,
    lowPriority: boolean,
  ): Promise<ProcessChannel> {
    const { pool, spawner } = this.deps
    const profile = {
      ...profileOf(deployment.manifest.limits, deployment.permissions, deployment.env),
      warmUp: warmUpLevel(deployment),
    }
    const { writable = [] } = deployment.manifest
    const caFile = bundleDir && extraCaFile(deployment.env, filesOf(bundleDir))
    // A blank process has been confined, and has read its certificates, before it has a bundle.
    const fitsBlank = deployment.fileCount <= MAX_LINKED_FILES && writable.length === 0 && !caFile
    // Refilling the pool costs CPU at the host's own priority, which a plugin that burns CPU may not spend.
    const blank = fitsBlank && !lowPriority ? pool.take(profile, deployment.tenant) : undefined
    if (blank) {
      try {
        if (bundleDir) await linkBundle(bundleDir, blank.child.home.appDir)
        if (await stillWorks(blank)) return blank
      } catch {
        // Not every file system has hard links.
      }
      pool.discard(blank)
    }
    const bundle = bundleDir === undefined ? undefined : { folder: bundleDir, writable, extraCaFile: caFile }
    return spawner.launch(profile, lowPriority ? 'low-priority' : 'awaited', bundle, deployment.tenant)
  }
}
