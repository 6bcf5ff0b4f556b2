import { availableParallelism } from 'node:os'
import type { Child } from '../../sandbox/process/child.js'
import type { Watchdog, Watched } from './watchdog.js'

/** The host counts as busy above this share of its time. */
const BUSY_UTILISATION = 0.4
/** What all throttled processes may use together while it is, in cores. */
const SHARE_CORES = Math.max(0.15, availableParallelism() / 2 - 1)

/**
 * Makes processes that are burning CPU take turns while the host has real work, by stopping and continuing them.
 * A low priority is not enough: a core that runs even a lowly process is not idle, so the kernel keeps waking the host
 * and healthy plugins on one and the same other core.
 */
export class Throttle implements Watched {
  private readonly watchdog: Watchdog
  /** Whether each is stopped; the one whose turn is next comes first. */
  private readonly children = new Map<Child, boolean>()
  private measured = performance.eventLoopUtilization()
  private utilisation = 0
  private turns = 0

  constructor(watchdog: Watchdog) {
    this.watchdog = watchdog
  }

  set(child: Child, throttled: boolean): void {
    if (throttled === this.children.has(child) || process.platform === 'win32') return
    if (this.children.get(child)) child.signal('SIGCONT')
    if (throttled) this.children.set(child, false)
    else this.children.delete(child)
    if (this.children.size > 0) this.watchdog.add(this)
    else this.watchdog.delete(this)
  }

  check(): void {
    const measured = performance.eventLoopUtilization()
    this.utilisation += (performance.eventLoopUtilization(measured, this.measured).utilization - this.utilisation) / 4
    this.measured = measured
    const busy = this.utilisation > BUSY_UTILISATION
    this.turns = (this.turns % 1) + SHARE_CORES
    let turnsLeft = Math.floor(this.turns)
    for (const [child, stopped] of [...this.children]) {
      const runs = !busy || turnsLeft-- > 0
      if (runs === stopped) child.signal(runs ? 'SIGCONT' : 'SIGSTOP')
      if (runs) this.children.delete(child)
      this.children.set(child, !runs)
    }
  }
}
