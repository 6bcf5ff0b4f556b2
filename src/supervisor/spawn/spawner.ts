import { availableParallelism } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { CAN_MEASURE } from '../../sandbox/measure/usage.js'
import { Niceness, setNiceness } from '../../sandbox/process/priority.js'
import type { Profile } from '../../sandbox/profile.js'
import type { Bundle, Sandbox } from '../../sandbox/sandbox.js'
import { FairQueue } from '../../util/fairness/fair-queue.js'
import { Semaphore } from '../../util/semaphore.js'
import type { Throttle } from '../monitor/throttle.js'
import { ProcessChannel } from '../process/process-channel.js'
import { DEFERRED_BYTES } from './warm-up-level.js'

const MAX_WAITING = 4096

/**
 * `warm-pool` is for a process that nobody waits for, and `low-priority` for a plugin that keeps burning CPU. Both boot
 * slowly on a busy host.
 */
export type Urgency = 'awaited' | 'warm-pool' | 'low-priority'

/** Launches processes at a pace: each spawn stops the host for milliseconds, and each boot takes a core. */
export class Spawner {
  private readonly sandbox: Sandbox
  private readonly throttle: Throttle
  private readonly booting = new Semaphore(
    availableParallelism(),
    MAX_WAITING,
    'Too many processes are waiting to start.',
  )
  /** Comes before `booting`, so that tenants take turns there, and a tenant's many starts hold up nobody else's. */
  private readonly tenantsBooting = new FairQueue({
    what: 'starts of processes',
    eachTenant: { places: availableParallelism(), waiting: MAX_WAITING },
    allTenants: { places: availableParallelism(), waiting: MAX_WAITING },
  })

  constructor(sandbox: Sandbox, throttle: Throttle) {
    this.throttle = throttle
    this.sandbox = sandbox
  }

  async launch(profile: Profile, urgency: Urgency, bundle?: Bundle, tenant?: string): Promise<ProcessChannel> {
    const releases: (() => void)[] = []
    const release = (): void => {
      for (const releaseOne of releases) releaseOne()
    }
    try {
      const child = await this.sandbox.launch(profile, bundle, async () => {
        if (tenant !== undefined) releases.push(await this.tenantsBooting.take(tenant))
        releases.push(await this.booting.take())
        await setImmediate()
      })
      const lowPriority = urgency === 'low-priority'
      const throttle = (on: boolean): void => this.throttle.set(child, on)
      void child.exited.then(() => throttle(false))
      if (lowPriority) setNiceness([child.pid], Niceness.Lowest)
      if (urgency !== 'awaited') {
        throttle(true)
        // It takes only the CPU that is left over, so nobody should queue behind it.
        release()
      }
      const channel = await ProcessChannel.open(child, { lowPriority, throttle })
      throttle(false)
      if (channel.baselineBytes > 0 && profile.warmUp === 'short') channel.baselineBytes += DEFERRED_BYTES
      if (channel.baselineBytes > 0 || !CAN_MEASURE) return channel
      // Without that figure, the memory of Node itself would count against the plugin.
      await channel.destroy()
      throw new Error('the memory of the empty process could not be read from /proc')
    } finally {
      release()
    }
  }
}
