// When a cron expression fires. Times are in milliseconds since the epoch, and nothing here reads a clock.
import { Cron, CronPattern } from 'croner'
import { messageOf } from '../../contract/errors.js'
import { endOfGap, wallTimeAt } from './zone-gap.js'

export interface CronTime {
  cron: string
  timezone: string
}

const FIVE_FIELDS = /^[\w*?,/#+-]+( [\w*?,/#+-]+){4}$/
const MAX_CACHED = 256

const cache = new Map<string, Cron>()

/** What is wrong with an expression, if anything. */
export function cronFault(cron: string, now: number): string | undefined {
  if (!FIVE_FIELDS.test(fieldsOf(cron).join(' '))) {
    return 'it must have five fields: minute, hour, day of the month, month and day of the week'
  }
  try {
    return nextFiring({ cron, timezone: 'UTC' }, now) === undefined ? 'it never fires' : undefined
  } catch (error) {
    return messageOf(error).replace(/^CronPattern: /, '')
  }
}

export function isTimeZone(timeZone: string): boolean {
  // Newer versions of Node take an offset such as +01:00 too, which an older one on the same database could not read.
  if (!/^[A-Za-z]/.test(timeZone)) return false
  try {
    new Intl.DateTimeFormat('en', { timeZone })
    return true
  } catch {
    return false
  }
}

/** The first firing after `after`. */
export function nextFiring(time: CronTime, after: number): number | undefined {
  return firingInGap(time, after) ?? parsed(time).nextRun(new Date(after))?.getTime()
}

/** The last firing at or before `upTo`. */
export function lastFiring(time: CronTime, upTo: number): number | undefined {
  const startOfNextSecond = (Math.floor(upTo / 1000) + 1) * 1000
  const last = parsed(time).previousRuns(1, new Date(startOfNextSecond))[0]?.getTime()
  const lost = last && firingInGap(time, last)
  return lost && lost <= upTo ? lost : last
}

/** croner loses a firing in a gap that ends at midnight, as Greenland's does. */
function firingInGap({ cron, timezone }: CronTime, after: number): number | undefined {
  if (timezone === 'UTC' || isEveryHour(parsed({ cron, timezone }))) return undefined
  const wallTime = nextFiring({ cron, timezone: 'UTC' }, wallTimeAt(timezone, after))
  return wallTime && endOfGap(timezone, wallTime)
}

function parsed({ cron, timezone }: CronTime): Cron {
  const key = `${timezone} ${cron}`
  // Without a function to call, a Cron starts no timer.
  const found = cache.get(key) ?? new Cron(withListedTimes(cron), { timezone, fixedTimeRule: 'no-wildcard' })
  cache.set(key, found)
  if (cache.size > MAX_CACHED) cache.delete(cache.keys().next().value as string)
  return found
}

/**
 * When daylight saving begins or ends, croner moves a time that does not exist to the end of the gap, and runs one that
 * occurs twice only once. It does that only for minutes and hours that are written as lists, so they are written out.
 * An expression for every hour names no time of day, and keeps its rhythm.
 */
function withListedTimes(cron: string): string {
  const fields = fieldsOf(cron)
  const { minute, hour } = new CronPattern(fields.join(' '))
  const listed = (flags: number[]): string => flags.flatMap((on, value) => (on ? value : [])).join()
  return [listed(minute), hour.every(Boolean) ? '*' : listed(hour), ...fields.slice(2)].join(' ')
}

/** For what `parsed` gives. */
function isEveryHour(cron: Cron): boolean {
  return cron.getPattern()?.split(' ')[1] === '*'
}

function fieldsOf(cron: string): string[] {
  return cron.trim().split(/\s+/)
}
