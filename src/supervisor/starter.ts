import { messageOf } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'
import { profileOf } from '../sandbox/profile.js'
import type { Sandbox } from '../sandbox/sandbox.js'
import type { Deployment } from './deployment.js'
import { Instance, type InstanceOwner } from './instance.js'
import type { Journal } from './journal.js'
import { Link } from './link.js'
import type { Services } from './services.js'
import type { Watchdog } from './watchdog.js'

/** Gets a process for a deployment, and keeps track of every process until it is gone. */
export class Starter {
  readonly running = new Set<Instance>()
  private readonly sandbox: Sandbox
  private readonly watchdog: Watchdog
  private readonly log: Logger
  private readonly services: Services
  /** Every start, from its first step until its process is gone. */
  private readonly lives = new Set<Promise<void>>()
  private closed = false

  constructor(sandbox: Sandbox, watchdog: Watchdog, log: Logger, services: Services) {
    this.sandbox = sandbox
    this.watchdog = watchdog
    this.log = log
    this.services = services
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
    for (const instance of this.running) instance.abandon()
    await Promise.all(this.lives)
  }

  private async live(
    deployment: Deployment,
    journal: Journal,
    owner: InstanceOwner,
    onStarted: (instance: Instance) => void,
  ): Promise<void> {
    if (this.closed) throw new Error('the host is shutting down')
    const bundle = await deployment.openBundle()
    try {
      const profile = profileOf(deployment.manifest.limits, deployment.permissions)
      const link = await Link.open(await this.sandbox.launch(profile, bundle?.folder))
      const instance = new Instance(deployment, link, journal, owner, this.services)
      this.running.add(instance)
      this.watchdog.add(instance)
      onStarted(instance)
      if (this.closed) instance.abandon()
      await link.child.exited
      this.running.delete(instance)
      this.watchdog.delete(instance)
      await instance.gone.catch((error) => this.log.error({ error: messageOf(error) }, 'cleaning up a process failed'))
    } finally {
      bundle?.release()
    }
  }
}
