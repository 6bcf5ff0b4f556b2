import { InvalidArgumentError } from 'commander'
import { durationMs, timeOf } from '../../util/time/parse.js'

const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59, 999)

/** Gives the RFC 3339 time for a duration from `now`, a date (its start, in UTC) or a time with its zone. */
export function parseExpiry(text: string, now: number): string {
  const fromNow = durationMs(text)
  const time = Number.isNaN(fromNow) ? timeOf(text) : now + fromNow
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
