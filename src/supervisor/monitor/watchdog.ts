const TICK_MS = 20
/** A tick this late means that the host, or the whole machine, was not running. */
const HOST_STALL_MS = 200

export interface Watched {
  /** `lostMs` is time in which the host could not have noticed anything. */
  check(now: number, lostMs: number): void
}

/** The one timer behind every deadline. It runs only while there is something to watch. */
export class Watchdog {
  private readonly watched = new Set<Watched>()
  private timer: NodeJS.Timeout | undefined
  private tickedAt = 0

  add(item: Watched): void {
    this.watched.add(item)
    if (this.timer) return
    this.tickedAt = performance.now()
    // Through an immediate, so that answers already waiting on the channels are read before anyone is judged.
    this.timer = setInterval(() => setImmediate(this.tick), TICK_MS)
  }

  delete(item: Watched): void {
    this.watched.delete(item)
    if (this.watched.size > 0) return
    clearInterval(this.timer)
    this.timer = undefined
  }

  private readonly tick = (): void => {
    const now = performance.now()
    const gapMs = now - this.tickedAt
    this.tickedAt = now
    for (const item of this.watched) item.check(now, gapMs > HOST_STALL_MS ? gapMs - TICK_MS : 0)
  }
}
