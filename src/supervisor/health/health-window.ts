import { type HealthReport, RECENT_REQUESTS, type Trouble, WINDOW_MS } from './health-rules.js'

/** Counts leave the window a slot at a time. */
const SLOT_MS = 5000

interface Slot {
  from: number
  requests: number
  errors: number
  kills: number
  faults: number
}

type Noted = Omit<Trouble, 'ageMs'> & { at: number }

/** A plugin's requests and kills of the last five minutes, on this node. All times are by `performance.now()`. */
export class HealthWindow {
  readonly since: number
  /** Oldest first. */
  private readonly slots: Slot[] = []
  /** Two rings, of when each of the last requests ended and whether it failed. */
  private readonly endedAt: number[] = []
  private readonly failed: boolean[] = []
  private next = 0
  private lastFailure: Noted | undefined
  private lastKill: Noted | undefined

  constructor(since: number) {
    this.since = since
  }

  /** It has a failure or a kill in it. */
  isTroubled(now: number): boolean {
    return isWithin(this.lastFailure, now) || isWithin(this.lastKill, now)
  }

  addRequest(now: number): void {
    const slot = this.slotAt(now)
    slot.requests++
    this.endedAt[this.next] = Math.max(now, slot.from)
    this.failed[this.next] = false
    this.next = (this.next + 1) % RECENT_REQUESTS
  }

  /**
   * For a request that has been added. The newest success stands in for it, which is the request itself unless it failed
   * after its head went out. `isEcho` says that it only followed from an earlier failure, which tells more.
   */
  addFailure(failure: Noted, isEcho: boolean): void {
    this.slotAt(failure.at).errors++
    for (let back = 1; back <= this.failed.length; back++) {
      const index = (this.next - back + RECENT_REQUESTS) % RECENT_REQUESTS
      if (this.failed[index]) continue
      this.failed[index] = true
      break
    }
    if (isEcho && isWithin(this.lastFailure, failure.at)) this.lastFailure.at = failure.at
    else this.lastFailure = failure
  }

  addKill(kill: Noted, byOperator: boolean): void {
    const slot = this.slotAt(kill.at)
    slot.kills++
    if (byOperator) return
    slot.faults++
    this.lastKill = kill
  }

  report(now: number, quarantined: boolean): HealthReport {
    this.expire(now)
    const sum = (key: keyof Slot): number => this.slots.reduce((total, slot) => total + slot[key], 0)
    const from = this.slots[0]?.from ?? Number.POSITIVE_INFINITY
    return {
      requests: sum('requests'),
      errors: sum('errors'),
      kills: sum('kills'),
      faults: sum('faults'),
      recent: this.endedAt.flatMap((at, index): HealthReport['recent'] =>
        at >= from ? [[Math.round(10 * (now - at)) / 10, this.failed[index] === true]] : [],
      ),
      quarantined,
      lastFailure: troubleOf(this.lastFailure, now),
      // A quarantine can outlast the window.
      lastKill: troubleOf(this.lastKill, now, quarantined ? Number.POSITIVE_INFINITY : WINDOW_MS),
    }
  }

  private slotAt(now: number): Slot {
    const last = this.slots[this.slots.length - 1]
    if (last !== undefined && now < last.from + SLOT_MS) return last
    this.expire(now)
    const slot = { from: now, requests: 0, errors: 0, kills: 0, faults: 0 }
    this.slots.push(slot)
    return slot
  }

  private expire(now: number): void {
    while (this.slots[0] !== undefined && now - this.slots[0].from > WINDOW_MS) this.slots.shift()
  }
}

function isWithin(noted: Noted | undefined, now: number, maxAgeMs = WINDOW_MS): noted is Noted {
  return noted !== undefined && now - noted.at <= maxAgeMs
}

function troubleOf(noted: Noted | undefined, now: number, maxAgeMs = WINDOW_MS): Trouble | undefined {
  if (!isWithin(noted, now, maxAgeMs)) return undefined
  const { at, ...trouble } = noted
  return { ...trouble, ageMs: Math.round(now - at) }
}
