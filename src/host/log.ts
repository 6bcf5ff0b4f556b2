import { createRequire } from 'node:module'
import { pino } from 'pino'
import type { BulkheadEvent, LogLine } from '../contract/events.js'
import type { Logger } from '../contract/logger.js'
import { standardOutput } from '../util/output.js'

const TIME = { timestamp: pino.stdTimeFunctions.isoTime }

/** JSON lines, or pretty ones on a terminal. Logging never waits and never throws: what cannot be written is dropped. */
export function createLogger(level: string): Logger {
  if (level === 'silent') return pino({ level }, { write: () => {} })
  const render = process.stdout.isTTY ? prettyRenderer() : (line: string): string => line
  const output = standardOutput(1)
  output.describeGap = (lines): string => render(gapLine(lines))
  // A program that has replaced `process.stdout.write` wants to see all output, and pino has always let it.
  const target = Object.hasOwn(process.stdout, 'write') ? process.stdout : output
  return pino({ ...TIME, level }, { write: (line) => void target.write(render(line)) })
}

/** The embedding program's logger. If it throws, the line is lost and the host goes on. */
export function guardLogger(logger: Logger): Logger {
  const guarded =
    (level: keyof Logger): Logger['info'] =>
    (fields, message) => {
      try {
        logger[level](fields, message)
      } catch {
        // There is nowhere left to tell of it.
      }
    }
  return { debug: guarded('debug'), info: guarded('info'), warn: guarded('warn'), error: guarded('error') }
}

/** The plugin's text stays in a field, where JSON escaping keeps its control characters from the terminal. */
export function logEvent(log: Logger, event: BulkheadEvent): void {
  const { id, type, plugin, tenant, version, reason, what, runId, file, line } = event
  log.warn({ eventId: id, plugin, tenant, version, reason, what, runId, file, line, detail: event.message }, type)
}

export function logPluginLine(log: Logger, line: LogLine, tenant: string | undefined): void {
  const { level, plugin, version, pid: pluginPid, requestId, message } = line
  log[level]({ plugin, tenant, version, pluginPid, requestId, message }, 'plugin log')
}

/** JSON leaves these as they are: the second set of control characters, and those that reorder text. */
function forTerminal(line: string): string {
  return line.replace(/[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, '\ufffd')
}

function prettyRenderer(): (line: string) => string {
  const { prettyFactory }: typeof import('pino-pretty') = createRequire(import.meta.url)('pino-pretty')
  const prettify = prettyFactory({ ignore: 'pid,hostname', singleLine: true })
  return (line) => prettify(forTerminal(line))
}

/** It has a logger of its own, since it is written at every log level. */
function gapLine(dropped: number): string {
  const lines: string[] = []
  pino(TIME, { write: (line) => void lines.push(line) }).warn(
    { dropped },
    'Dropped log lines that could not be written',
  )
  return lines.join('')
}
