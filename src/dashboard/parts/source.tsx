import type { BulkheadEvent, SourceExcerpt } from '../../contract/events.js'
import { useLoaded } from '../hooks.js'
import { useLive } from '../live.js'
import { Card } from './basics.js'

export function SourceCard({ event: { file, line, source } }: { event: BulkheadEvent }) {
  const place = (
    <code>
      {file}:{line}
    </code>
  )
  return (
    <Card title="Source" tools={place}>
      {source ? <Source source={source} guilty={line} /> : <p class="none">No excerpt was recorded.</p>}
    </Card>
  )
}

/** Nothing, if that event names no place or is no longer kept. */
export function SourceOfEvent({ id }: { id: string }) {
  const { client } = useLive()
  const { value: event } = useLoaded(() => client.event(id).catch(() => undefined), [id])
  return event?.file ? <SourceCard event={event} /> : null
}

function Source({ source: { firstLine, lines }, guilty }: { source: SourceExcerpt; guilty: number | undefined }) {
  return (
    <div class="source">
      {lines.map((text, index) => {
        const number = firstLine + index
        return (
          <div key={number} aria-current={number === guilty ? 'location' : undefined}>
            <span>{number}</span>
            <code>{text}</code>
          </div>
        )
      })}
    </div>
  )
}
