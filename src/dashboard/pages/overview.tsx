import { useState } from 'preact/hooks'
import { amount, number, plural } from '../format.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Pager } from '../parts/basics.js'
import { Charts, Sparkline } from '../parts/charts.js'
import { Timeline } from '../parts/timeline.js'
import type { Tracked } from '../samples.js'

const PAGE_SIZE = 20
const EXAMPLE = `export default {
  fetch: () => new Response('Hello from a plugin'),
}`

export function Overview() {
  const { plugins, totals, host } = useLive()
  const [filter, setFilter] = useState('')
  const [trail, setTrail] = useState<string[]>([])
  if (plugins.size === 0) return <Welcome />

  const all = [...plugins.values()]
  const quarantined = all.filter(isQuarantined).length
  const matching = all
    .filter(({ status }) => `${status.name} ${status.state} ${status.description ?? ''}`.toLowerCase().includes(filter))
    .sort((a, b) => Number(isQuarantined(b)) - Number(isQuarantined(a)))
  const start = Number(trail.at(-1) ?? 0)
  const end = start + PAGE_SIZE
  const tools = (
    <input
      type="search"
      aria-label="Filter the plugins"
      placeholder="Filter by name or state"
      onInput={(event) => {
        setFilter(event.currentTarget.value.trim().toLowerCase())
        setTrail([])
      }}
    />
  )
  return (
    <>
      <div class="title">
        <div>
          <h1>Overview</h1>
          <p class="muted">
            {plural(all.length, 'plugin')} · {host.processes.running} of {host.processes.max} processes
            {quarantined > 0 && <b class="alarm"> · {quarantined} quarantined</b>}
          </p>
        </div>
        <a class="button primary" href="#/upload">
          Upload a plugin
        </a>
      </div>
      <Charts samples={totals} />
      <Card title="Plugins" tools={tools}>
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Name</th>
                <th>State</th>
                <th class="num">Requests</th>
                <th class="num wide">Latency</th>
                <th class="num wide">Memory</th>
                <th class="num">Kills</th>
                <th class="wide">Last kill</th>
              </tr>
            </thead>
            <tbody>
              {matching.slice(start, end).map((plugin) => (
                <Row key={plugin.status.name} plugin={plugin} />
              ))}
            </tbody>
          </table>
        </div>
        {matching.length === 0 && <p class="none">No plugin matches.</p>}
        <Pager trail={trail} next={end < matching.length ? String(end) : null} onChange={setTrail} />
      </Card>
      <Timeline title="Timeline" limit={6} initialType="kill,cut" />
    </>
  )
}

function Row({ plugin: { status, samples } }: { plugin: Tracked }) {
  const { name, state, description, aliases, counters, lastKill } = status
  const now = samples.at(-1)
  return (
    <tr>
      <td class="name">
        <a href={`#/plugins/${name}`}>{name}</a>
        <small>{[aliases.live?.version, description].filter(Boolean).join(' · ')}</small>
      </td>
      <td>
        <Badge kind={state} />
      </td>
      <td class="num">
        <Sparkline samples={samples} />
        <span class="rate">{amount(now?.rate, '/s')}</span>
      </td>
      <td class="num wide">{amount(now?.latencyMs, ' ms')}</td>
      <td class="num wide">{amount(now?.memoryMb || null, ' MB')}</td>
      <td class={counters.kills > 0 ? 'num alarm' : 'num muted'}>{number(counters.kills)}</td>
      <td class="wide muted">
        {lastKill ? (
          <a href={`#/events/${lastKill.id}`}>
            {lastKill.reason}, <Ago at={lastKill.at} />
          </a>
        ) : (
          '–'
        )}
      </td>
    </tr>
  )
}

function Welcome() {
  return (
    <div class="card welcome">
      <h1>No plugins yet</h1>
      <p class="muted">
        A plugin can be a single file. Save this as <code>hello.js</code> and upload it.
      </p>
      <pre class="well">{EXAMPLE}</pre>
      <a class="button primary" href="#/upload">
        Upload a plugin
      </a>
      <p class="muted">
        Or, from a terminal: <code>bulkhead deploy hello.js</code>
      </p>
    </div>
  )
}

function isQuarantined({ status }: Tracked): boolean {
  return status.state === 'quarantined'
}
