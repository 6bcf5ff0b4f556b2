import { MB } from '../contract/names.js'

const SPANS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
] as const
/** ECMA-48: a control sequence, a command string, any other escape, and the control characters but tab and newline. */
const TERMINAL_CODES =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it finds
  /(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(\x07|\x1b\\)|\x1b[ -/]*[0-~]|[\0-\x08\x0b-\x1f\x7f-\x9f]/g

export function number(value: number): string {
  return value.toLocaleString('en', { maximumFractionDigits: Math.abs(value) < 10 ? 1 : 0 })
}

/** For a figure that someone has set, which must not be rounded. */
export function exact(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 15 })
}

export function amount(value: number | null | undefined, unit: string): string {
  return value == null ? '–' : `${number(value)}${unit}`
}

export function bytes(size: number): string {
  if (size < 1024) return `${size} B`
  if (size >= 1024 * MB) return amount(size / 1024 / MB, ' GB')
  return size < MB ? amount(size / 1024, ' kB') : amount(size / MB, ' MB')
}

export function seconds(ms: number): string {
  return ms < 1000 ? amount(ms, ' ms') : amount(ms / 1000, ' s')
}

export function duration(ms: number): string {
  const [unit, size] = SPANS.find(([, size]) => ms >= size) ?? ['s', 1000]
  return `${Math.max(0, Math.floor(ms / size))} ${unit}`
}

export function clock(at: string | number): string {
  return new Date(at).toLocaleTimeString('en-GB')
}

/** With the date, unless that is today's. */
export function dayAndClock(at: string): string {
  const date = new Date(at)
  if (date.toDateString() === new Date().toDateString()) return clock(at)
  return `${date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short' })} ${clock(at)}`
}

/** Without the codes by which a program colours a terminal, moves its cursor or makes a link in it. */
export function plainText(text: string): string {
  return text.replace(TERMINAL_CODES, '')
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${number(count)} ${count === 1 ? one : many}`
}

export function actorInWords(actor: string): string {
  return actor === 'admin' ? 'the admin token' : `token ${actor}`
}

export function explain(error: unknown): string {
  if (error instanceof TypeError) return 'The host cannot be reached. Check that it is running.'
  return error instanceof Error ? error.message : String(error)
}
