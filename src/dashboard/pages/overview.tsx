import { plural } from '../format.js'
import { NeedsAttention } from '../history/health.js'
import { HistoryCard } from '../history/history-card.js'
import { useLive } from '../live.js'
import { PluginTable } from '../parts/plugin-table.js'
import { Timeline } from '../parts/timeline.js'
import { QuotasCard } from '../tenants/quotas.js'

const EXAMPLE = `export default {
  fetch: () => new Response('Hello from a plugin'),
}`

export function Overview() {
  const { plugins, totals, host, may, ownTenant } = useLive()
  const quotas = ownTenant && <QuotasCard tenant={ownTenant} />
  if (plugins.size === 0) {
    return (
      <>
        {quotas}
        <Welcome />
      </>
    )
  }

  const all = [...plugins.values()]
  const failing = all.filter(({ status }) => status.health.state === 'failing').length
  const suspended = all.filter(({ status }) => status.suspended).length
  return (
    <>
      <div class="title">
        <div>
          <h1>Overview</h1>
          <p class="muted">
            {plural(all.length, 'plugin')}
            {may.seeHost && ` · ${host.processes.running} of ${host.processes.max} processes`}
            {failing > 0 && <b class="alarm"> · {failing} failing</b>}
            {suspended > 0 && ` · ${suspended} suspended`}
          </p>
        </div>
        {may.deploy && (
          <a class="button primary" href="#/upload">
            Upload a plugin
          </a>
        )}
      </div>
      <NeedsAttention statuses={all.map(({ status }) => status)} />
      {quotas}
      <PluginTable plugins={all} showTenants={!ownTenant && all.some(({ status }) => status.tenant !== null)} />
      <HistoryCard title="All plugins" initialRange="day" samples={totals} />
      <Timeline title="Timeline" limit={6} initialType="kill,cut" />
    </>
  )
}

function Welcome() {
  if (!useLive().may.deploy) {
    return (
      <div class="card welcome">
        <h1>No plugins yet</h1>
        <p class="muted">They appear here once they are uploaded.</p>
      </div>
    )
  }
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
