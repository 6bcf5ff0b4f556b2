import { setTimeout } from 'node:timers/promises'
import { spawnHost } from '../../test/helpers/host.js'
import { descendantsOf, isRunning } from './processes.js'

/** The host under test, through all of its lives, and what has been seen to go wrong. */
export class World {
  violations = []
  restarts = { SIGKILL: 0, SIGTERM: 0 }
  over = false
  /** Settles when the host is up. */
  up = Promise.resolve()

  /** `orphanMs` is how long a descendant may outlive the host. `env` is added to the host's. */
  constructor(data, orphanMs, env) {
    this.env = env
    this.data = data
    this.orphanMs = orphanMs
  }

  violate(invariant, detail) {
    if (this.violations.push(`${invariant}: ${detail}`) <= 20) console.error(`VIOLATION ${invariant}: ${detail}`)
  }

  async start() {
    const host = await spawnHost(this.data, ['--sandbox', 'kernel'], { env: this.env })
    host.exited.then((exit) => host.doomed || this.violate('host exit', `it ended with ${exit}`))
    this.host = host
  }

  /** Runs `act` against the host. Gives undefined if the host was told to end meanwhile, which excuses any failure. */
  async attempt(act) {
    await this.up
    const { host } = this
    try {
      const result = await act(host)
      return host.doomed ? undefined : result
    } catch (error) {
      if (!host.doomed) this.violate('failed request', `${error.message} (${error.cause?.message})`)
      await setTimeout(50)
    }
  }

  restart(signal) {
    this.restarts[signal]++
    this.up = this.end(signal).then(() => this.start())
    return this.up
  }

  async end(signal) {
    const { host } = this
    const family = descendantsOf(host.child.pid)
    host.doomed = signal
    await host.close(signal)
    const deadline = performance.now() + this.orphanMs
    while (family.some(isRunning) && performance.now() < deadline) await setTimeout(20)
    for (const { pid } of family.filter(isRunning))
      this.violate('orphan', `process ${pid} outlived a ${signal} of the host`)
  }
}

/** A linear congruential generator: the same seed makes the same choices, though timing still varies. */
export function randomFrom(seed) {
  let state = seed >>> 0
  const next = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return state / 2 ** 32
  }
  return { next, pick: (items) => items[Math.floor(next() * items.length)] }
}
