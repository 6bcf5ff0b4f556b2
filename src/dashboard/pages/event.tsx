import type { BulkheadEvent, KillReason } from '../../contract/events.js'
import { HOST_PLUGIN, PLUGIN_NAME } from '../../contract/names.js'
import { actorInWords, amount, plainText } from '../format.js'
import { useLoaded } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Card, DetailsCard, Missing } from '../parts/basics.js'
import { SourceCard, SourceOfEvent } from '../parts/source.js'
import { EventBadge } from '../parts/timeline.js'
import { TenantLink } from '../tenants/tenant-link.js'

const REASONS: Record<KillReason, { title: string; unit: string; advice: string }> = {
  blocked: {
    title: 'Killed for blocking the event loop',
    unit: ' ms',
    advice: 'End the loop, split the work with awaits, or raise limits.blockMs.',
  },
  timeout: {
    title: 'Killed for not answering',
    unit: ' ms',
    advice: 'Look for a promise that never settles, or raise limits.timeoutMs.',
  },
  memory: {
    title: 'Killed for using too much memory',
    unit: ' MB',
    advice: 'Look for data kept between requests, or raise limits.memoryMb.',
  },
  crash: {
    title: 'The process crashed',
    unit: '',
    advice: 'Catch errors in timers and callbacks, and await every promise.',
  },
  cpu: {
    title: 'Killed for working in the background',
    unit: ' ms',
    advice: 'Look for a busy timer, or raise limits.backgroundCpuMs.',
  },
  disk: {
    title: 'Killed for filling its scratch folder',
    unit: ' MB',
    advice: 'Delete temporary files, or raise limits.scratchMb.',
  },
  processes: {
    title: 'Killed for running too many processes',
    unit: '',
    advice: 'Wait for subprocesses to end, or raise limits.processes.',
  },
  protocol: {
    title: 'Killed for corrupting its channel',
    unit: '',
    advice: 'Look for a write to a file descriptor that the plugin did not open.',
  },
  operator: { title: 'Killed by an operator', unit: '', advice: 'The next request starts a new process.' },
  start: {
    title: 'The process failed to start',
    unit: ' ms',
    advice: 'Check its top-level code and start(), or raise limits.startMs.',
  },
}

const REASONS_OF_A_RUN: typeof REASONS = {
  ...REASONS,
  timeout: {
    title: 'Killed for running too long',
    unit: ' ms',
    advice: 'End the loop or the wait at this line, split the work into several runs, or raise limits.runMs.',
  },
  operator: { ...REASONS.operator, advice: 'The run can be retried from its page.' },
}

const TITLES: Record<BulkheadEvent['type'], string> = {
  kill: 'Killed',
  deploy: 'Deploy',
  rollback: 'Rollback',
  quarantine: 'Quarantined',
  exception: 'The plugin threw',
  denied: 'Access denied',
  cut: 'A stop cut work short',
  change: 'Change',
  health: 'Its health changed',
  run: 'A run failed',
}

export function EventPage({ id }: { id: string }) {
  const { client } = useLive()
  const { value: event, error } = useLoaded(() => client.event(id), [id])
  if (!event) return error ? <Missing text={error} /> : null
  const { plugin, limit, observed, file, stack, logTail = [] } = event
  const reason = event.reason && (event.runId ? REASONS_OF_A_RUN : REASONS)[event.reason]
  return (
    <>
      <div class="title">
        <div>
          <p class="muted">
            {plugin !== HOST_PLUGIN && (
              <>
                {PLUGIN_NAME.test(plugin) ? <a href={`#/plugins/${plugin}`}>{plugin}</a> : plugin} {event.version} ·{' '}
              </>
            )}
            <Ago at={event.at} />
          </p>
          <div class="row">
            <h1>{reason?.title ?? TITLES[event.type]}</h1>
            <EventBadge event={event} />
          </div>
          <p class="message">{plainText(event.message)}</p>
          {reason && <p class="muted">{reason.advice}</p>}
        </div>
      </div>
      <div class="columns">
        <div>
          {file && event.type !== 'run' && <SourceCard event={event} />}
          {event.eventId && <SourceOfEvent id={event.eventId} />}
          {stack && (
            <Card title="Stack">
              <pre class="pad">{stack}</pre>
            </Card>
          )}
          {logTail.length > 0 && (
            <Card title="Last log lines">
              <pre class="pad">{plainText(logTail.join('\n'))}</pre>
            </Card>
          )}
        </div>
        <div>
          {limit != null && observed != null && (
            <Card title="Limit against observed">
              <div class="gauge pad">
                <Bar label="Limit" value={limit} top={Math.max(limit, observed)} unit={reason?.unit ?? ''} />
                <Bar label="Observed" value={observed} top={Math.max(limit, observed)} unit={reason?.unit ?? ''} />
              </div>
            </Card>
          )}
          <Details event={event} />
        </div>
      </div>
    </>
  )
}

function Bar({ label, value, top, unit }: { label: string; value: number; top: number; unit: string }) {
  return (
    <>
      <span class="muted">{label}</span>
      <progress aria-label={label} value={value} max={top} />
      <b>{amount(value, unit)}</b>
    </>
  )
}

function Details({ event }: { event: BulkheadEvent }) {
  const { runId } = event
  const request = runId ? undefined : event.request
  const facts = {
    [event.type === 'change' ? 'Changed' : 'Work']: event.what,
    By: event.actor && actorInWords(event.actor),
    Tenant: event.tenant && <TenantLink id={event.tenant} />,
    Request: request ? `${request.method} ${request.path}` : request === null ? 'None known' : undefined,
    'Request ID': request && <a href={`#/requests/${request.id}`}>{request.id}</a>,
    Run: runId && <a href={`#/runs/${runId}`}>{runId}</a>,
    Cause: event.eventId && <a href={`#/events/${event.eventId}`}>{event.eventId}</a>,
    Time: new Date(event.at).toLocaleString(),
    Node: useLive().host.nodes.length > 1 ? event.node : undefined,
    Process: event.pid,
    Signal: event.signal,
    'Exit code': event.exitCode,
    Alias: event.alias,
    Previous: event.previous,
    Target: event.target,
    'More like it': event.suppressed || undefined,
    'Event ID': event.id,
  }
  return <DetailsCard facts={facts} />
}
