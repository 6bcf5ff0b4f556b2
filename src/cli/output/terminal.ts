import { styleText } from 'node:util'
import { CONTROL_CHARACTERS, spell } from '../../util/json/control-characters.js'

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow'
export type Cell = string | number | { text: string; style: Style | undefined }

/** One line of text, in which each control character is spelled out. */
export function safe(text: string): string {
  return text.replaceAll('\t', '  ').replace(CONTROL_CHARACTERS, (found) => (found === '\n' ? '\\n' : spell(found)))
}

/** Later lines are indented, so that they cannot pass for output of the command's own. */
export function safeLines(text: string, indent = '  '): string {
  return text.trimEnd().split(/\r?\n/).map(safe).join(`\n${indent}`)
}

/** Parses to the same value. A raw newline in the text of JSON can only be its layout. */
export function safeJson(value: unknown, indent?: number): string {
  return JSON.stringify(value ?? null, null, indent).replace(CONTROL_CHARACTERS, (found) =>
    found === '\n' ? found : spell(found),
  )
}

export function paint(style: Style | undefined, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  const wanted = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb'
  return style && wanted ? styleText(style, text, { validateStream: false }) : text
}

/** `text` must be safe already, here and in `note`. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`)
}

export function note(text: string): void {
  process.stderr.write(`${text}\n`)
}

export function show<T>({ json }: { json?: boolean }, value: T, render: (value: T) => string): void {
  const text = json ? safeJson(value) : render(value)
  if (json || text !== '') print(text)
}

export function table(head: string[], rows: Cell[][]): string {
  return columns([head.map((text) => ({ text, style: 'bold' })), ...rows])
}

/** Labels beside values, leaving out those that have none. */
export function fields(values: Record<string, Cell | null | undefined>): string {
  return columns(
    Object.entries(values).flatMap(([text, value]): Cell[][] =>
      value === null || value === undefined || value === '' ? [] : [[{ text, style: 'dim' }, value]],
    ),
  )
}

export function bytes(count: number): string {
  if (count < 1024) return `${count} B`
  if (count >= 1024 ** 3) return `${(count / 1024 ** 3).toFixed(1)} GB`
  return count < 1024 ** 2 ? `${(count / 1024).toFixed(1)} kB` : `${(count / 1024 ** 2).toFixed(1)} MB`
}

function columns(rows: Cell[][]): string {
  const widths: number[] = []
  const cleaned = rows.map((row) =>
    row.map((cell, index) => {
      const text = safe(String(typeof cell === 'object' ? cell.text : cell))
      widths[index] = Math.max(widths[index] ?? 0, text.length)
      return { text, style: typeof cell === 'object' ? cell.style : undefined }
    }),
  )
  const lines = cleaned.map((row) =>
    row.map(({ text, style }, index) => paint(style, index < row.length - 1 ? text.padEnd(widths[index] ?? 0) : text)),
  )
  return lines.map((cells) => cells.join('  ').trimEnd()).join('\n')
}
