import { HEALTH_STATES, type Health } from '../../contract/history/health.js'
import type { PluginStatus } from '../../contract/status.js'
import { plainText, plural } from '../format.js'
import { Badge, Card } from '../parts/basics.js'

const MAX_LISTED = 5

function needsAttention({ health: { state } }: PluginStatus): boolean {
  return state === 'failing' || state === 'degraded'
}

/** For sorting: the failing come first, then the degraded, and the others keep their order. */
export function byHealth(a: PluginStatus, b: PluginStatus): number {
  const rank = (status: PluginStatus): number =>
    needsAttention(status) ? HEALTH_STATES.indexOf(status.health.state) : HEALTH_STATES.length
  return rank(a) - rank(b)
}

export function HealthBadge({ health, text }: { health: Health; text?: string }) {
  return (
    <span title={plainText(health.reason)}>
      <Badge kind={health.state} text={text} />
    </span>
  )
}

/** Shows nothing while the plugin is well. */
export function HealthNotice({ status }: { status: PluginStatus }) {
  if (!needsAttention(status)) return null
  return (
    <p class={status.health.state === 'failing' ? 'notice bad' : 'notice warn'}>
      {plainText(status.health.reason)}
      <EvidenceLink {...status.health} />
    </p>
  )
}

/** Shows nothing while all are well. */
export function NeedsAttention({ statuses }: { statuses: PluginStatus[] }) {
  const troubled = statuses.filter(needsAttention).sort(byHealth)
  if (troubled.length === 0) return null
  const rest = troubled.length - MAX_LISTED
  return (
    <Card title="Needs attention">
      <ol class="timeline">
        {troubled.slice(0, MAX_LISTED).map(({ name, health }) => (
          <li key={name}>
            <a href={`#/plugins/${name}`}>
              <span>
                <Badge kind={health.state} />
              </span>
              <span class="what whole">
                <b>{name} </b>
                {plainText(health.reason)}
              </span>
            </a>
          </li>
        ))}
      </ol>
      {rest > 0 && <p class="legend">And {plural(rest, 'more plugin')}, at the top of the table below.</p>}
    </Card>
  )
}

export function evidenceUrl({ requestId, eventId }: Pick<Health, 'requestId' | 'eventId'>): string | undefined {
  return requestId ? `#/requests/${requestId}` : eventId && `#/events/${eventId}`
}

function EvidenceLink(health: Health) {
  const href = evidenceUrl(health)
  if (!href) return null
  return (
    <>
      {' · '}
      <a href={href}>{health.requestId ? 'See that request' : 'See that kill'}</a>
    </>
  )
}
