import { availableParallelism } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { setYielding } from '../../sandbox/process/priority.js'
import type { Profile } from '../../sandbox/profile.js'
import type { Sandbox } from '../../sandbox/sandbox.js'
import { Slots } from '../../util/semaphore.js'
import type { Throttle } from '../monitor/throttle.js'
import { Link } from '../process/process-channel.js'

const MAX_WAITING = 4096

/** `spare` is for the pool, and `yielding` for a plugin that keeps burning CPU. Both boot slowly on a busy host. */
export type Urgency = 'awaited' | 'spare' | 'yielding'

/** Launches processes at a pace: each spawn stops the host for milliseconds, and each boot takes a core. */
export class Launcher {
  private readonly sandbox: Sandbox
  private readonly throttle: Throttle
  private readonly booting = new Slots(availableParallelism(), MAX_WAITING, 'Too many processes are waiting to start.')

  constructor(sandbox: Sandbox, throttle: Throttle) {
    this.throttle = throttle
    this.sandbox = sandbox
  }

  async launch(profile: Profile, urgency: Urgency, bundleDir?: string): Promise<Link> {
    const release = await this.booting.take()
    try {
      await setImmediate()
      const child = await this.sandbox.launch(profile, bundleDir)
      const yielding = urgency === 'yielding'
      const throttle = (on: boolean): void => this.throttle.set(child, on)
      void child.exited.then(() => throttle(false))
      if (yielding) setYielding([child.pid], true)
      if (urgency !== 'awaited') {
        throttle(true)
        // It takes only the CPU that is left over, so nobody should queue behind it.
        release()
      }
      const link = await Link.open(child, { yielding, throttle })
      throttle(false)
      return link
    } finally {
      release()
    }
  }
}
