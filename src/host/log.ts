import { createRequire } from 'node:module'
import { pino } from 'pino'
import type { BulkheadEvent } from '../contract/events.js'
import type { Logger } from '../contract/logger.js'

/** JSON lines, or pretty ones on a terminal. */
export function createLogger(level: string): Logger {
  const options = { level, timestamp: pino.stdTimeFunctions.isoTime }
  if (!process.stdout.isTTY || level === 'silent') return pino(options)
  const { build }: typeof import('pino-pretty') = createRequire(import.meta.url)('pino-pretty')
  return pino(
    { ...options, hooks: { streamWrite: forTerminal } },
    build({ ignore: 'pid,hostname', singleLine: true, sync: true }),
  )
}

/** The plugin's text stays in a field, where JSON escaping keeps its control characters from the terminal. */
export function logEvent(log: Logger, event: BulkheadEvent): void {
  const { id, type, plugin, version, reason, what, file, line } = event
  log.warn({ eventId: id, plugin, version, reason, what, file, line, detail: event.message }, type)
}

/** JSON leaves these as they are: the second set of control characters, and those that reorder text. */
function forTerminal(line: string): string {
  return line.replace(/[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, '\ufffd')
}
