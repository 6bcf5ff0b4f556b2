import { useState } from 'preact/hooks'
import type { BulkheadEvent, EventType } from '../../contract/events.js'
import { HOST_PLUGIN } from '../../contract/names.js'
import { actorInWords, plainText } from '../format.js'
import { useLoaded } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Failure, Options, Pager } from './basics.js'

type Choice = EventType | 'all' | 'kill,cut' | 'change,deploy,rollback'

const TYPES: Record<Choice, string> = {
  all: 'All events',
  'kill,cut': 'Kills and cuts',
  kill: 'Kills',
  cut: 'Cuts',
  exception: 'Exceptions',
  run: 'Failed runs',
  health: 'Health',
  quarantine: 'Quarantines',
  denied: 'Denials',
  deploy: 'Deploys',
  rollback: 'Rollbacks',
  change: 'Changes',
  'change,deploy,rollback': 'Changes and deploys',
}

export function Timeline(props: {
  title: string
  plugin?: string
  tenant?: string
  limit: number
  initialType: Choice
}) {
  const { title, plugin, tenant, limit } = props
  const { client, revision } = useLive()
  const [type, setType] = useState(props.initialType)
  const [trail, setTrail] = useState<string[]>([])
  const query = { plugin, tenant, limit, type, cursor: trail.at(-1) }
  const { value: page, error } = useLoaded(() => client.events(query), [type, trail, revision])
  const choose = (chosen: string): void => {
    setType(chosen as Choice)
    setTrail([])
  }
  const tools = (
    <select aria-label="Type of event" value={type} onChange={(event) => choose(event.currentTarget.value)}>
      <Options labels={TYPES} />
    </select>
  )
  return (
    <Card title={title} tools={tools}>
      <Failure text={error} />
      {page?.items.length === 0 && <p class="none">None so far. New ones appear here as they happen.</p>}
      <EventList events={page?.items ?? []} showPlugins={plugin === undefined} />
      <Pager trail={trail} next={page?.next} onChange={setTrail} />
    </Card>
  )
}

export function EventList({ events, showPlugins }: { events: BulkheadEvent[]; showPlugins?: boolean }) {
  const { host } = useLive()
  return (
    <ol class="timeline">
      {events.map((event) => (
        <li key={event.id}>
          <a href={`#/events/${event.id}`}>
            <span>
              <EventBadge event={event} />
            </span>
            <span class="what">
              {showPlugins && <b>{event.plugin === HOST_PLUGIN ? event.tenant : event.plugin} </b>}
              {plainText(event.message)}
              {event.actor && <span class="muted"> · by {actorInWords(event.actor)}</span>}
            </span>
            <span class="muted">
              {host.nodes.length > 1 && `${event.node} · `}
              <Ago at={event.at} />
            </span>
          </a>
        </li>
      ))}
    </ol>
  )
}

export function EventBadge({ event }: { event: BulkheadEvent }) {
  return (
    <Badge
      kind={event.failed ? 'failed' : (event.state ?? event.type)}
      text={event.reason ?? event.state ?? event.type}
    />
  )
}
