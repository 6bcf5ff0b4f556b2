import type { Warning } from '../../contract/status.js'
import { note, paint, safeLines } from './terminal.js'

/** Writes to stderr. A message keeps its line breaks, since it may hold a few lines of code to copy. */
export function showWarnings(warnings: Warning[]): void {
  for (const { message } of warnings) note(`${paint('yellow', 'warning:', process.stderr)} ${safeLines(message)}`)
}
