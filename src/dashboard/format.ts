import { MB } from '../contract/names.js'

const SPANS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
] as const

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
  return size < MB ? amount(size / 1024, ' kB') : amount(size / MB, ' MB')
}

export function duration(ms: number): string {
  const [unit, size] = SPANS.find(([, size]) => ms >= size) ?? ['s', 1000]
  return `${Math.max(0, Math.floor(ms / size))} ${unit}`
}

export function clock(at: string | number): string {
  return new Date(at).toLocaleTimeString('en-GB')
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
