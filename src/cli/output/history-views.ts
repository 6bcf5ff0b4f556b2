import type { RequestReport } from '../../contract/history/failures.js'
import type { UsageFigures, UsageGap, UsageItem } from '../../contract/history/usage.js'
import { csv } from './csv.js'
import { bytes, type Cell, fields, paint, safe, table } from './terminal.js'
import { eventDetail, logLine } from './views.js'

const CSV_FIGURES = ['requests', 'errors', 'kills', 'cpuMs', 'memoryMbSeconds', 'bytesOut', 'p50Ms', 'p99Ms'] as const

export function requestDetail({ requestId, plugin, failure, logs, events }: RequestReport): string {
  const summary = fields({
    Request: failure ? `${failure.method} ${failure.path} (${requestId})` : requestId,
    Plugin: failure ? `${plugin}@${failure.version}` : plugin,
    Time: failure?.at,
    Failed: failure && { text: [failure.status, failure.code ?? []].flat().join(' '), style: 'red' },
    Error: failure?.message,
    At: failure?.file && `${failure.file}:${failure.line}`,
  })
  const lines = logs.length > 0 ? logs.map(logLine).join('\n') : 'None are kept.'
  // The last lines of a killed process are those of every request in it.
  const details = events.map((event) => eventDetail({ ...event, logTail: undefined }))
  return [summary, `${paint('bold', 'Log lines')}\n${lines}`, ...details].join('\n\n')
}

export function usageTable(items: UsageItem[], total: UsageFigures | undefined): string {
  if (items.length === 0) return 'Nothing was used in that time.'
  const latency = (ms: number | null): string => (ms === null ? '-' : `${Number(ms.toPrecision(3))} ms`)
  const row = (label: Cell, one: UsageFigures): Cell[] => [
    label,
    one.requests,
    one.errors,
    one.kills,
    `${one.cpuMs} ms`,
    `${Math.round(one.memoryMbSeconds)} MB-s`,
    bytes(one.bytesOut),
    latency(one.p50Ms),
    latency(one.p99Ms),
  ]
  return table(
    ['TIME', 'REQUESTS', 'ERRORS', 'KILLS', 'CPU', 'MEMORY', 'SENT', 'P50', 'P99'],
    [
      ...items.map((item) => row(item.at.replace(':00.000Z', 'Z'), item)),
      ...(total ? [row({ text: 'Total', style: 'bold' }, total)] : []),
    ],
  )
}

export function usageCsv(items: UsageItem[], plugin: string | undefined, tenant: string | undefined): string {
  const rows = items.map((item) => [item.at, plugin, tenant, ...CSV_FIGURES.map((key) => item[key])])
  return csv([['at', 'plugin', 'tenant', ...CSV_FIGURES], ...rows])
}

export function gapWarning({ from, to, lost }: UsageGap): string {
  const what = lost === 'all' ? 'Some usage is missing' : 'Some minutes are missing, though their hours are whole,'
  return `${paint('yellow', 'warning:', process.stderr)} ${safe(`${what} from ${from} to ${to}: the database was unavailable.`)}`
}
