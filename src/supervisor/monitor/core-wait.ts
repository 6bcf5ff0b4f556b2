import { readSchedulerTimes, readStat } from '../../sandbox/measure/usage.js'

/** However long a process has waited, no time limit is stretched to more than this many times its length by the clock. */
export const MAX_STRETCH_FACTOR = 5

/** Measures how long a process was ready to run and had no core. A process that is paused or asleep is not waiting for one. */
export class CoreWait {
  /** How long it ran between the last two calls of `take`. */
  ranMs = 0
  private readonly pid: number
  private last: ReturnType<typeof readSchedulerTimes>
  /** The kernel counts a wait only once it is over. This much of the present one has been reported already. */
  private reportedMs = 0

  constructor(pid: number) {
    this.pid = pid
    this.last = readSchedulerTimes(pid)
  }

  /** As of the last `take`. */
  get totalRanMs(): number | undefined {
    return this.last?.ranMs
  }

  /** The wait since the last call, which was `elapsedMs` ago. It can be more than that, when it began before. */
  take(elapsedMs: number): number {
    const { last } = this
    const times = readSchedulerTimes(this.pid)
    this.last = times
    if (times === undefined || last === undefined) return 0
    this.ranMs = times.ranMs - last.ranMs
    if (times.ranMs === last.ranMs && times.waitedMs === last.waitedMs) {
      if (!readStat(this.pid)?.runnable) return 0
      this.reportedMs += elapsedMs
      return elapsedMs
    }
    const waitedMs = times.waitedMs - last.waitedMs - this.reportedMs
    this.reportedMs = 0
    return Math.max(0, waitedMs)
  }
}
