import { PLUGIN_NAME } from '../../contract/names.js'
import { plainText } from '../format.js'
import { useLoaded } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, DetailsCard, Missing } from '../parts/basics.js'
import { LogRow } from '../parts/logs.js'
import { SourceCard } from '../parts/source.js'
import { EventList } from '../parts/timeline.js'

export function RequestPage({ id }: { id: string }) {
  const { client, host } = useLive()
  const { value: report, error } = useLoaded(() => client.request(id), [id])
  if (!report) return error ? <Missing text={error} /> : null
  const { plugin, failure, logs, events } = report
  const located = events.findLast(({ file, firstChance }) => file !== undefined && !firstChance)
  const facts = {
    'Request ID': id,
    Time: failure && new Date(failure.at).toLocaleString(),
    Code: failure?.code,
    Place: failure?.file && `${failure.file}:${failure.line}`,
    Node: host.nodes.length > 1 ? failure?.node : undefined,
  }
  return (
    <>
      <div class="title">
        <div>
          <p class="muted">
            {PLUGIN_NAME.test(plugin) ? <a href={`#/plugins/${plugin}`}>{plugin}</a> : plugin}
            {failure && (
              <>
                {' '}
                {failure.version} · <Ago at={failure.at} />
              </>
            )}
          </p>
          <div class="row">
            <h1>{failure ? `${failure.method} ${failure.path}` : 'Request'}</h1>
            {failure && <Badge kind="failed" text={String(failure.status)} />}
          </div>
          {failure && <p class="message">{plainText(failure.message)}</p>}
        </div>
      </div>
      <div class="columns">
        <div>
          {located && <SourceCard event={located} />}
          <Card title="Its log lines">
            {logs.length === 0 && <p class="none">None are kept.</p>}
            <div class="log">
              {logs.map((line, index) => (
                <LogRow key={index} line={{ ...line, requestId: undefined }} />
              ))}
            </div>
          </Card>
        </div>
        <div>
          {events.length > 0 && (
            <Card title="Its events">
              <EventList events={events} />
            </Card>
          )}
          <DetailsCard facts={facts} />
        </div>
      </div>
    </>
  )
}
