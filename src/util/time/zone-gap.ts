// The local times that a zone skips. A "wall time" is a local date and time, as the instant at which UTC reads the same.

const DAY_MS = 86_400_000
const MINUTE_MS = 60_000

/** There are some hundreds of zones, but their names may be in any letter case. */
const formats = new Map<string, Intl.DateTimeFormat>()

export function wallTimeAt(timeZone: string, at: number): number {
  return at + offsetAt(timeZone, at)
}

/** If the zone skips this wall time, the instant at which its clocks jump over it. */
export function endOfGap(timeZone: string, wallTime: number): number | undefined {
  const [before = 0, after = 0] = [-DAY_MS, DAY_MS].map((shift) => offsetAt(timeZone, wallTime + shift))
  if (after <= before || offsetAt(timeZone, wallTime - after) === after) return undefined
  for (let at = wallTime - after; at <= wallTime - before; at += MINUTE_MS) {
    if (offsetAt(timeZone, at) === after) return at
  }
  return undefined
}

function offsetAt(timeZone: string, at: number): number {
  const key = timeZone.toLowerCase()
  const format = formats.get(key) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' })
  formats.set(key, format)
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(at)) ?? []
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE_MS
}
