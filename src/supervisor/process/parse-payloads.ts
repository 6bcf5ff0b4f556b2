// Checks the JSON that a process sends.
import { type ExportInfo, MAX_WARNING_LENGTH, MAX_WARNINGS, type Warning } from '../../contract/status.js'
import { ProtocolError } from '../../protocol/decoder.js'
import { type LoadReport, MAX_EXPORTS, type SelfUsage, type ThrownError } from '../../protocol/messages.js'

const MAX_CAUSES = 4
const WARNING_CODE = /^[A-Z][A-Z0-9_]{0,63}$/

export function parseThrown(value: unknown, depth = 0): ThrownError {
  const { name, message, stack, code, cause, outOfMemory, firstChance } = (value ?? {}) as Record<string, unknown>
  if (typeof name !== 'string' || typeof message !== 'string') throw new ProtocolError('an error with no message')
  return {
    name: name.slice(0, 200),
    message: message.slice(0, 4096),
    stack: typeof stack === 'string' ? stack.slice(0, 8192) : undefined,
    code: typeof code === 'string' ? code.slice(0, 200) : undefined,
    cause: cause === undefined || depth === MAX_CAUSES ? undefined : parseThrown(cause, depth + 1),
    outOfMemory: outOfMemory === true,
    firstChance: firstChance === true,
  }
}

export function parseLoadReport(report: unknown): LoadReport {
  const { exports, nodeStyle, warnings = [] } = (report ?? {}) as Record<string, unknown>
  return { exports: parseExports(exports), nodeStyle: nodeStyle === true, warnings: parseWarnings(warnings) }
}

function parseWarnings(warnings: unknown): Warning[] {
  if (!Array.isArray(warnings)) throw new ProtocolError('a load report whose warnings are not a list')
  return warnings.slice(0, MAX_WARNINGS).map((entry: Partial<Warning> | null) => {
    if (typeof entry?.code !== 'string' || !WARNING_CODE.test(entry.code) || typeof entry.message !== 'string') {
      throw new ProtocolError('a warning with no code or no message')
    }
    return { code: entry.code, message: entry.message.slice(0, MAX_WARNING_LENGTH) }
  })
}

function parseExports(exports: unknown): ExportInfo[] {
  if (!Array.isArray(exports)) throw new ProtocolError('a load report with no exports')
  return exports.slice(0, MAX_EXPORTS).map((entry: Partial<ExportInfo> | null) => {
    if (typeof entry?.name !== 'string') throw new ProtocolError('an export with no name')
    return { name: entry.name.slice(0, 200), kind: entry.kind === 'class' ? 'class' : 'function' }
  })
}

export function parseSelfUsage(report: unknown): SelfUsage {
  const { rssBytes, cpuMs } = (report ?? {}) as Partial<SelfUsage>
  if (!isAmount(rssBytes) || !isAmount(cpuMs)) throw new ProtocolError('a usage report that is not two numbers')
  return { rssBytes: Math.round(rssBytes), cpuMs }
}

function isAmount(value: unknown): value is number {
  return typeof value === 'number' && value >= 0 && value < Number.MAX_SAFE_INTEGER
}
