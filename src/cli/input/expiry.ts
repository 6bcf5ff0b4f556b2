import { InvalidArgumentError } from 'commander'

const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 7 * 86_400, y: 365 * 86_400 }
const DURATION = /^(\d+)([a-z])$/
const TIME = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/
const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59, 999)

/** Gives the RFC 3339 time for a duration from `now`, a date (its start, in UTC) or a time with its zone. */
export function parseExpiry(text: string, now: number): string {
  const [, count, unit = ''] = DURATION.exec(text) ?? []
  const time = count === undefined ? timeOf(text) : now + Number(count) * (UNIT_SECONDS[unit] ?? Number.NaN) * 1000
  if (Number.isNaN(time)) {
    throw new InvalidArgumentError(
      'Give a duration (90s, 15m, 12h, 30d, 2w, 1y), a date (2030-01-31), or a time with its zone (2030-01-31T17:00Z).',
    )
  }
  if (time <= now) throw new InvalidArgumentError('The token would have expired already. Give a later time.')
  if (time > LATEST)
    throw new InvalidArgumentError('That is too far off. For a token that never expires, leave it out.')
  return new Date(time).toISOString()
}

function timeOf(text: string): number {
  const [, date] = TIME.exec(text) ?? []
  // Date.parse takes the 30th of February for a day in March.
  return date !== undefined && new Date(date).toJSON()?.startsWith(date) ? Date.parse(text) : Number.NaN
}
