import { BulkheadError } from '../../contract/errors.js'
import { Semaphore } from '../../util/semaphore.js'
import type { Watchdog, Watched } from '../monitor/watchdog.js'
import type { Instance } from '../process/instance.js'

const MAX_WAITING = 4096
const MAX_WAIT_MS = 10_000

/** The cap on running processes. At the cap, the idle process that was used longest ago makes room. */
export class ProcessCap implements Watched {
  readonly max: number
  private readonly running = new Set<Instance>()
  private readonly semaphore: Semaphore
  private readonly watchdog: Watchdog

  constructor(max: number, watchdog: Watchdog) {
    this.max = max
    this.semaphore = new Semaphore(max, MAX_WAITING, 'Too many processes are waiting to start.')
    this.watchdog = watchdog
  }

  get count(): number {
    return this.running.size
  }

  /** Lists a process that has its place, until `remove`. */
  add(instance: Instance): void {
    this.running.add(instance)
  }

  remove(instance: Instance): void {
    this.running.delete(instance)
  }

  abandonAll(): void {
    for (const instance of this.running) instance.abandon()
  }

  /** Gives the function that frees the place. */
  async admit(): Promise<() => void> {
    const tooLong = new AbortController()
    const admitted = this.semaphore.take(tooLong.signal)
    if (this.semaphore.waiting === 0) return admitted
    const detail = `All ${this.max} processes of this host are in use. Try again later, or raise --max-processes.`
    const timer = setTimeout(
      () => tooLong.abort(new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })),
      MAX_WAIT_MS,
    )
    this.watchdog.add(this)
    this.check()
    return admitted.finally(() => clearTimeout(timer))
  }

  check(): void {
    if (this.semaphore.waiting === 0) this.watchdog.delete(this)
    const all = [...this.running]
    const needed = this.semaphore.waiting - all.filter(({ stopping }) => stopping).length
    if (needed <= 0) return
    const idle = all.filter((instance) => instance.unneeded).sort((a, b) => a.usedAt - b.usedAt)
    for (const instance of idle.slice(0, needed)) if (instance.unneeded) instance.drain(0)
  }
}
