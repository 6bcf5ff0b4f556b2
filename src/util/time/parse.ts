const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 7 * 86_400, y: 365 * 86_400 }
const DURATION = /^(\d+)([a-z])$/
const TIME = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/

export const PAST_TIME_FORMS =
  'how long ago (90s, 15m, 12h, 30d), a date in UTC (2030-01-31), or a time with its zone (2030-01-31T17:00Z)'

/** For text such as `15m`. NaN for any other. */
export function durationMs(text: string): number {
  const [, count, unit = ''] = DURATION.exec(text) ?? []
  return Number(count) * (UNIT_SECONDS[unit] ?? Number.NaN) * 1000
}

/** For a date (its start, in UTC) or a time with its zone. NaN for any other text. */
export function timeOf(text: string): number {
  const [, date] = TIME.exec(text) ?? []
  // Date.parse takes the 30th of February for a day in March.
  return date !== undefined && new Date(date).toJSON()?.startsWith(date) ? Date.parse(text) : Number.NaN
}

/** For one of `PAST_TIME_FORMS`. NaN for any other text. */
export function pastTimeOf(text: string, now: number): number {
  const agoMs = durationMs(text)
  if (!Number.isNaN(agoMs)) return Math.max(0, now - agoMs)
  // RFC 3339 allows a space for the T, and a query makes a space of a zone's plus sign.
  return timeOf(
    text
      .toUpperCase()
      .replace(/^(.{10}) /, '$1T')
      .replace(/ (?=\d\d:\d\d$)/, '+'),
  )
}
