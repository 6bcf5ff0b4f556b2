// Which firing of a schedule is due, and whether it runs. The caller gives the time, and stores what comes out.
import { type CronTime, lastFiring, nextFiring } from './cron.js'

/** A clock that is set back by less than this is waited for. By more, it was wrong before, and is believed now. */
export const MAX_SET_BACK_MS = 3 * 3_600_000

/** All that is remembered of a schedule between two firings. */
export interface Plan {
  /** Null if it never fires again. */
  nextAt: number | null
  /** What the clock said when this was worked out. */
  plannedAt: number
}

export interface Firing {
  /** The time for which it was scheduled. */
  at: number
  /** The run of an earlier firing has yet to finish. */
  skipped: boolean
}

export function planFrom(time: CronTime, now: number): Plan {
  return { nextAt: nextFiring(time, now) ?? null, plannedAt: now }
}

/** Undefined while there is nothing to do. Of several firings that were missed, only the latest is given. */
export function advanceSchedule(
  time: CronTime,
  { nextAt, plannedAt }: Plan,
  now: number,
  lastIsUnfinished: boolean,
): { plan: Plan; firing?: Firing } | undefined {
  if (plannedAt - now > MAX_SET_BACK_MS) return { plan: planFrom(time, now) }
  if (nextAt === null || nextAt > now) return undefined
  const afterThat = nextFiring(time, nextAt) ?? null
  if (afterThat === null || afterThat > now) {
    return { plan: { nextAt: afterThat, plannedAt: now }, firing: { at: nextAt, skipped: lastIsUnfinished } }
  }
  const at = Math.max(afterThat, lastFiring(time, now) ?? afterThat)
  return { plan: planFrom(time, now), firing: { at, skipped: lastIsUnfinished } }
}
