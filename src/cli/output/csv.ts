import { safe } from './terminal.js'

/** A spreadsheet takes text that starts so for a formula, even in quotes or after spaces. Some take the wide forms too. */
const FORMULA_START = /^\s*[=+\-@＝＋－＠]/
/** Where the comma is the decimal sign, a spreadsheet splits cells at semicolons, and quotes inside a line do not stop it. */
const FORMULA_AFTER_SEMICOLON = /;(?=[\s"]*[=+\-@＝＋－＠])/g

/** A cell that is null is empty. */
export function csv(rows: unknown[][]): string {
  return rows.map((row) => row.map(cell).join()).join('\n')
}

function cell(value: unknown): string {
  if (typeof value === 'number' && value >= 0) return String(value)
  const text = safe(String(value ?? '')).replace(FORMULA_AFTER_SEMICOLON, ";'")
  const inert = FORMULA_START.test(text) ? `'${text}` : text
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}
