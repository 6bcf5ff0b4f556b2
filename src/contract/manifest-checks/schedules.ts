import { MAX_RETRIES, MAX_SCHEDULES, type Schedule, ScheduleSchema } from '../runs/schedule.js'
import { type ManifestFaults, show } from './faults.js'

/** Every node keeps each version's manifest in memory. */
const MAX_ARGS_CHARS = 4096
const KEYS = Object.keys(ScheduleSchema.properties)
const EXAMPLE = '{ "cron": "0 2 * * *", "export": "report" }'

/** Checks the shape of `schedules` and fills in the defaults. What an expression or a zone means is checked later. */
export function readSchedules(input: unknown, faults: ManifestFaults): Schedule[] | undefined {
  if (input === undefined) return undefined
  if (!Array.isArray(input) || input.length > MAX_SCHEDULES) {
    return faults.add(`schedules must be a list of at most ${MAX_SCHEDULES} entries such as ${EXAMPLE}`)
  }
  const schedules = input.flatMap((entry, index) => readSchedule(entry, `schedules[${index}]`, faults) ?? [])
  // With one left out, later messages would name the wrong positions.
  return schedules.length === input.length ? schedules : undefined
}

function readSchedule(entry: unknown, path: string, faults: ManifestFaults): Schedule | undefined {
  if (typeof entry !== 'object' || entry === null || Array.isArray(entry)) {
    return faults.add(`${path} must be an object such as ${EXAMPLE}, not ${show(entry)}`)
  }
  const { cron, timezone = 'UTC', export: name, args = [], retries = 0 } = entry as Record<string, unknown>
  const mistakes = [
    ...Object.keys(entry)
      .filter((key) => !KEYS.includes(key))
      .map((key) => `${path} has the unknown key ${show(key)}. Its keys are ${KEYS.join(', ')}`),
    !isText(cron) && `${path}.cron must be an expression such as "0 2 * * *", not ${show(cron)}`,
    !isText(timezone) && `${path}.timezone must be a name such as "Europe/Berlin", not ${show(timezone)}`,
    !isText(name) && `${path}.export must name an exported function, not ${show(name)}`,
    !isShortList(args) && `${path}.args must be a list of at most ${MAX_ARGS_CHARS} characters of JSON`,
    !isRetries(retries) && `${path}.retries must be a whole number from 0 to ${MAX_RETRIES}, not ${show(retries)}`,
  ].filter((mistake) => mistake !== false)
  for (const mistake of mistakes) faults.add(mistake)
  // A version's digest depends on the order of these keys.
  return mistakes.length === 0 ? ({ cron, timezone, export: name, args, retries } as Schedule) : undefined
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && value.length > 0 && value.length <= 200
}

function isRetries(value: unknown): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_RETRIES
}

function isShortList(value: unknown): boolean {
  try {
    return Array.isArray(value) && JSON.stringify(value).length <= MAX_ARGS_CHARS
  } catch {
    // It is nested too deeply to be written.
    return false
  }
}
