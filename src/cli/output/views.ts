import type { BulkheadEvent, LogLine } from '../../contract/events.js'
import type { Health } from '../../contract/history/health.js'
import type { ScheduleStatus } from '../../contract/runs/schedule.js'
import type { HostInfo, PluginStatus } from '../../contract/status.js'
import { policyLine } from '../tenants/views.js'
import { bytes, type Cell, fields, paint, type Style, safe, safeLines, table } from './terminal.js'

const STYLES: Record<string, Style> = {
  healthy: 'green',
  degraded: 'yellow',
  failing: 'red',
  unknown: 'dim',
  quarantined: 'red',
  stopped: 'yellow',
  suspended: 'yellow',
  succeeded: 'green',
  delivered: 'green',
  failed: 'red',
  cancelled: 'yellow',
  skipped: 'yellow',
  run: 'red',
  kill: 'red',
  quarantine: 'red',
  exception: 'yellow',
  denied: 'yellow',
  cut: 'yellow',
  error: 'red',
  warn: 'yellow',
  debug: 'dim',
}

export function pluginTable(plugins: PluginStatus[]): string {
  if (plugins.length === 0) return 'No plugins yet. Add one with "bulkhead deploy PATH".'
  return table(
    ['NAME', 'STATE', 'LIVE', 'TRUST', 'PROCESSES', 'MEMORY', 'REQUESTS', 'ERRORS', 'KILLS', 'HEALTH'],
    plugins.map(({ name, state, suspended, aliases, trust, instances, counters, health }) => [
      name,
      stateOf({ state, suspended, aliases }),
      aliases.live?.version ?? '-',
      trust,
      instances.length,
      instances.length ? bytes(instances.reduce((sum, { rssBytes }) => sum + rssBytes, 0)) : '-',
      counters.requests,
      counters.errors,
      counters.kills,
      // A host of an earlier release has none.
      health ? styled(health.state) : '-',
    ]),
  )
}

export function pluginDetail(status: PluginStatus): string {
  const { counters, health, instances, lastKill, policy } = status
  const aliases = Object.entries(status.aliases).map(
    ([alias, { version, canary }]) =>
      `${alias}=${version}${canary ? ` (${canary.percent}% to ${canary.version})` : ''}`,
  )
  const summary = fields({
    Name: status.name,
    Description: status.description,
    State: stateOf(status),
    Health: health && { text: `${health.state}: ${health.reason}`, style: STYLES[health.state] },
    'Look at': health && evidenceCommand(health),
    Suspended: status.suspended ? (policy?.suspended ? 'by its own policy' : 'with its tenant') : undefined,
    Tenant: status.tenant,
    Trust: status.trust,
    Policy: policy && policyLine(policy),
    Aliases: aliases.join(', ') || `none; "bulkhead deploy PATH --name ${status.name}" makes a version live`,
    Config: status.envKeys.join(', '),
    Secrets: status.secretKeys.join(', '),
    Requests: counters.requests,
    Errors: counters.errors,
    Starts: counters.starts,
    Kills: counters.kills,
    'Last kill': lastKill && `${lastKill.at} ${lastKill.message} (bulkhead events ${lastKill.id})`,
  })
  const processes = table(
    ['PID', 'VERSION', 'STATE', 'IN FLIGHT', 'MEMORY', 'CPU', 'STARTED'],
    instances.map((one) => [
      one.pid,
      one.version,
      one.state,
      one.inFlight,
      bytes(one.rssBytes),
      `${one.cpuMs} ms`,
      one.startedAt,
    ]),
  )
  return [summary, instances.length > 0 && processes, scheduleTable(status.schedules)].filter(Boolean).join('\n\n')
}

/** Empty without schedules, of which a host of an earlier release knows nothing. */
export function scheduleTable(schedules: ScheduleStatus[] = []): string {
  if (schedules.length === 0) return ''
  return table(
    ['SCHEDULE', 'TIME ZONE', 'EXPORT', 'NEXT'],
    schedules.map(({ cron, timezone, export: name, nextAt }) => [cron, timezone, name, nextAt ?? '-']),
  )
}

/** A tenant is told nothing of the host's uptime, pool or nodes, and its processes are its own. */
export function hostDetail(host: HostInfo, tenant?: string): string {
  const { version, gatewayUrl, uptimeMs, sandbox, processes, nodes } = host
  const blank = tenant ? '' : `${processes.blank} blank, `
  return fields({
    Version: version,
    Gateway: gatewayUrl,
    Tenant: tenant,
    Uptime: tenant ? undefined : `${Math.round(uptimeMs / 1000)} s`,
    Sandbox: sandbox.mode,
    Processes: `${processes.running} running, ${blank}${processes.max} at most`,
    Nodes: nodes.map(({ name }) => name).join(', '),
  })
}

export function logLine({ at, level, message }: Pick<LogLine, 'at' | 'level' | 'message'>): string {
  return `${paint('dim', safe(at))} ${paint(STYLES[level], safe(level).padEnd(5))} ${safeLines(message, '    ')}`
}

export function logLineWithRequest(line: LogLine): string {
  return line.requestId === undefined ? logLine(line) : `${logLine(line)} ${paint('dim', safe(`[${line.requestId}]`))}`
}

export function eventTable(events: BulkheadEvent[]): string {
  if (events.length === 0) return 'No events.'
  const hasActors = events.some(shownActor)
  return table(
    ['ID', 'TIME', 'PLUGIN', 'TYPE', ...(hasActors ? ['ACTOR'] : []), 'MESSAGE'],
    events.map((event) => [
      event.id,
      event.at,
      subject(event),
      kind(event),
      ...(hasActors ? [event.actor ?? '-'] : []),
      event.message,
    ]),
  )
}

export function eventLine(event: BulkheadEvent): string {
  const { text, style } = kind(event)
  const actor = shownActor(event)
  const rest = safe(`${subject(event)} ${event.message}${actor ? ` (by ${actor})` : ''}`)
  return `${paint('dim', safe(event.at))} ${paint(style, safe(text))} ${rest} ${paint('dim', safe(`[${event.id}]`))}`
}

export function eventDetail(event: BulkheadEvent): string {
  const { request, stack, logTail } = event
  const summary = fields({
    Event: event.id,
    Time: event.at,
    Plugin: subject(event),
    Tenant: event.tenant,
    Type: kind(event),
    Actor: shownActor(event),
    Message: event.message,
    Limit: event.limit,
    Observed: event.observed,
    Process: event.pid,
    Node: event.node,
    'Exit code': event.exitCode,
    Signal: event.signal,
    Request: request && `${request.method} ${request.path} (${request.id})`,
    Run: event.runId,
    Target: event.target,
    Work: event.type === 'change' ? undefined : event.what,
    Previous: event.previous,
    Suppressed: event.suppressed || undefined,
  })
  return [summary, excerpt(event), section('Stack', stack), section('Last log lines', logTail?.join('\n'))]
    .filter(Boolean)
    .join('\n\n')
}

/** The guilty line among its neighbours; empty when the event has no place. */
export function excerpt({ file, line, source }: BulkheadEvent): string {
  if (file === undefined) return ''
  const lines = source?.lines.map((text, index) => {
    const number = source.firstLine + index
    const width = String(source.firstLine + source.lines.length - 1).length
    const row = safe(`${number === line ? '>' : ' '} ${String(number).padStart(width)} | ${text}`)
    return paint(number === line ? 'red' : undefined, row)
  })
  return [paint('bold', safe(`at ${file}${line ? `:${line}` : ''}`)), ...(lines ?? [])].join('\n')
}

function evidenceCommand({ requestId, eventId }: Health): string | undefined {
  return requestId ? `bulkhead logs --request ${requestId}` : eventId && `bulkhead events ${eventId}`
}

export function section(title: string, text: string | null | undefined): string {
  return text ? `${paint('bold', title)}\n  ${safeLines(text)}` : ''
}

function subject({ plugin, version }: BulkheadEvent): string {
  return version ? `${plugin}@${version}` : plugin
}

/** Scripts read the columns of the other events, so those stay as they are on a host without tenants. */
function shownActor({ type, tenant, actor }: BulkheadEvent): string | undefined {
  return type === 'change' || tenant ? actor : undefined
}

function kind({ type, reason, what, state }: BulkheadEvent): { text: string; style: Style | undefined } {
  const detail = type === 'change' ? what : (reason ?? state)
  return { text: detail ? `${type}:${detail}` : type, style: STYLES[state ?? type] }
}

/** The API calls a plugin idle even when it has nothing to run. */
function stateOf({ state, suspended, aliases }: Pick<PluginStatus, 'state' | 'suspended' | 'aliases'>): Cell {
  if (suspended) return styled('suspended')
  return state === 'idle' && Object.keys(aliases).length === 0 ? { text: 'not live', style: 'dim' } : styled(state)
}

export function styled(text: string): Cell {
  return { text, style: STYLES[text] }
}
