// Decides over how many processes a version's requests are spread. It does no I/O.

/** An event loop that gets less of a core than this either has time to spare, or is on a machine that has none. */
const SATURATED_SHARE = 0.85
/** A process is given up when the others would have no more than this to do each, for `CALM_MS`. */
const CALM_SHARE = 0.6
const CALM_MS = 3000

/** One look at a process that takes requests. */
export interface LoopLoad {
  /** How long its event loop has run, in all. */
  ranMs: number
  inFlight: number
  /** The responses that it has given, in all. A process that is stuck in one request gives none. */
  responses: number
}

interface Look {
  at: number
  ranMs: number
  responses: number
  hadQueue: boolean
}

export class Spread {
  /** The processes that share the requests, beyond those that do so in any case. */
  extra = 0
  /** At the last look there was work for all of them. */
  needed = false
  private readonly looks = new WeakMap<object, Look>()
  private neededAt = 0

  /** `loads` are of the processes that share the requests now. `mayGrow` is asked only when more are needed. */
  update(now: number, loads: Map<object, LoopLoad>, base: number, mayGrow: () => boolean): void {
    let cores = 0
    let saturated = 0
    for (const [process, { ranMs, inFlight, responses }] of loads) {
      const last = this.looks.get(process)
      // One request at a time gains nothing from a second process.
      const hadQueue = inFlight > 1
      this.looks.set(process, { at: now, ranMs, responses, hadQueue })
      if (last === undefined) continue
      const share = (ranMs - last.ranMs) / (now - last.at)
      cores += share
      if (share >= SATURATED_SHARE && hadQueue && last.hadQueue && responses > last.responses) saturated++
    }
    const width = base + this.extra
    this.needed = cores > (width - 1) * CALM_SHARE
    if (this.needed) this.neededAt = now
    if (saturated >= width && mayGrow()) this.extra++
    else if (this.extra > 0 && now - this.neededAt >= CALM_MS)
      this.extra = Math.max(0, Math.ceil(cores / CALM_SHARE) - base)
  }
}
