import type { Attempt, Run, RunError } from '../../contract/runs/run.js'
import type { WebhookInfo } from '../../contract/runs/webhook.js'
import { fields, paint, safe, safeJson, table } from '../output/terminal.js'
import { logLine, section, styled } from '../output/views.js'

const MAX_CELL_CHARS = 80

export function runTable(runs: Run[]): string {
  if (runs.length === 0) return 'No runs. Queue one with "bulkhead run NAME EXPORT".'
  return table(
    ['ID', 'DUE', 'PLUGIN', 'EXPORT', 'STATE', 'ATTEMPTS', 'NOTE'],
    runs.map(({ id, dueAt, plugin, export: name, state, attempts, error, waitingFor }) => [
      id,
      dueAt,
      plugin,
      name,
      styled(state),
      attempts.length,
      shortened(error?.message ?? waitingFor ?? ''),
    ]),
  )
}

export function runDetail(run: Run): string {
  const { schedule, error, attempts } = run
  const summary = fields({
    Run: run.id,
    Plugin: run.plugin,
    Tenant: run.tenant,
    Export: run.export,
    Arguments: run.args.length > 0 ? JSON.stringify(run.args) : undefined,
    State: styled(run.state),
    Waiting: run.waitingFor,
    Schedule: schedule && `${schedule.cron} (${schedule.timezone}), for ${schedule.at}`,
    Key: run.key,
    Retries: run.retries,
    Queued: run.createdAt,
    Due: run.dueAt,
    Finished: run.finishedAt,
    Error: error && errorLine(error),
  })
  const result = 'result' in run && section('Result', safeJson(run.result, 2))
  return [summary, result, ...attempts.map(attemptDetail)].filter(Boolean).join('\n\n')
}

export function errorLine({ code, message, file, line }: RunError): string {
  const place = file === undefined ? '' : `${file}${line ? `:${line}` : ''}`
  return `${code}: ${message}${message.includes(place) ? '' : ` (${place})`}`
}

export function webhookTable(webhooks: WebhookInfo[]): string {
  if (webhooks.length === 0) return 'No webhooks. Add one with "bulkhead webhooks add URL --types kill,run".'
  return table(
    ['ID', 'URL', 'TYPES', 'TENANT', 'PENDING', 'DROPPED', 'LAST ERROR'],
    webhooks.map(({ id, url, types, tenant, pending, dropped, deliveries }) => [
      id,
      url ?? '(damaged)',
      types.join(','),
      tenant ?? '-',
      pending,
      dropped,
      shortened(deliveries.find(({ attempts }) => attempts > 0)?.error ?? '-'),
    ]),
  )
}

export function webhookDetail(webhook: WebhookInfo): string {
  const summary = fields({
    Webhook: webhook.id,
    URL: webhook.url ?? '(damaged)',
    Types: webhook.types.join(', '),
    Tenant: webhook.tenant,
    Created: webhook.createdAt,
    Pending: webhook.pending,
    Dropped: webhook.dropped,
  })
  if (webhook.deliveries.length === 0) return summary
  const deliveries = table(
    ['EVENT', 'TYPE', 'STATE', 'ATTEMPTS', 'LAST', 'NEXT', 'ANSWER'],
    webhook.deliveries.map(({ eventId, type, state, attempts, lastAttemptAt, nextAttemptAt, status, error }) => [
      eventId,
      type,
      styled(state),
      attempts,
      lastAttemptAt ?? '-',
      nextAttemptAt ?? '-',
      error ?? status ?? '-',
    ]),
  )
  return `${summary}\n\n${deliveries}`
}

function attemptDetail({ version, startedAt, finishedAt, error, eventId, logs }: Attempt, index: number): string {
  const summary = fields({
    Version: version,
    Started: startedAt,
    Finished: finishedAt,
    Error: error && errorLine(error),
    'Look at': eventId && `bulkhead events ${eventId}`,
  })
  return [paint('bold', safe(`Attempt ${index + 1}`)), summary, ...logs.map(logLine)].join('\n')
}

function shortened(text: string): string {
  return text.length > MAX_CELL_CHARS ? `${text.slice(0, MAX_CELL_CHARS - 3)}...` : text
}
