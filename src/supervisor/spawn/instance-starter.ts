import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import { linkBundle, MAX_LINKED_FILES } from '../../sandbox/process/link-bundle.js'
import { profileOf } from '../../sandbox/profile.js'
import type { BundleLease, Deployment } from '../deployment.js'
import type { Watchdog } from '../monitor/watchdog.js'
import type { Services } from '../process/host-call-dispatcher.js'
import { Instance } from '../process/instance.js'
import type { InstanceOwner } from '../process/instance-owner.js'
import type { Link } from '../process/process-channel.js'
import type { Journal } from '../report/event-sink.js'
import type { Capacity } from './process-cap.js'
import type { Launcher } from './spawner.js'
import type { Pool } from './warm-pool.js'

export interface StarterParts {
  launcher: Launcher
  pool: Pool
  capacity: Capacity
  watchdog: Watchdog
  services: Services
  log: Logger
}

/** Gets a process for a deployment, and keeps track of every process until it is gone. */
export class Starter {
  private readonly parts: StarterParts
  /** Every start, from its first step until its process is gone. */
  private readonly lives = new Set<Promise<void>>()
  private closed = false

  constructor(parts: StarterParts) {
    this.parts = parts
  }

  start(deployment: Deployment, journal: Journal, owner: InstanceOwner): Promise<Instance> {
    return new Promise((resolve, reject) => {
      const life: Promise<void> = this.live(deployment, journal, owner, resolve)
        .catch(reject)
        .finally(() => this.lives.delete(life))
      this.lives.add(life)
    })
  }

  /** Kills whatever still runs. */
  async close(): Promise<void> {
    this.closed = true
    for (const instance of this.parts.capacity.running) instance.abandon()
    await Promise.all(this.lives)
    await this.parts.pool.close()
  }

  private async live(
    deployment: Deployment,
    journal: Journal,
    owner: InstanceOwner,
    onStarted: (instance: Instance) => void,
  ): Promise<void> {
    const { capacity, watchdog, services, log } = this.parts
    const leave = await capacity.admit()
    let bundle: BundleLease | undefined
    try {
      if (this.closed) throw new Error('the host is shutting down')
      bundle = await deployment.openBundle()
      const link = await this.linkFor(deployment, bundle?.folder, owner.startsYielding)
      const instance = new Instance(deployment, link, journal, owner, services)
      capacity.running.add(instance)
      watchdog.add(instance)
      onStarted(instance)
      if (this.closed) instance.abandon()
      await link.child.exited
      capacity.running.delete(instance)
      watchdog.delete(instance)
      leave()
      await instance.gone.catch((error) => log.error({ error: messageOf(error) }, 'cleaning up a process failed'))
    } finally {
      leave()
      bundle?.release()
    }
  }

  private async linkFor(deployment: Deployment, bundleDir: string | undefined, yielding: boolean): Promise<Link> {
    const { pool, launcher } = this.parts
    const profile = profileOf(deployment.manifest.limits, deployment.permissions)
    // Refilling the pool costs CPU at the host's own priority, which a plugin that burns CPU may not spend.
    const blank = yielding || deployment.fileCount > MAX_LINKED_FILES ? undefined : pool.take(profile)
    if (blank) {
      try {
        if (bundleDir) await linkBundle(bundleDir, blank.child.home.appDir)
        return blank
      } catch {
        // Not every file system has hard links.
        pool.discard(blank)
      }
    }
    return launcher.launch(profile, yielding ? 'yielding' : 'awaited', bundleDir)
  }
}
