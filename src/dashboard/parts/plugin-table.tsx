import { useState } from 'preact/hooks'
import type { PluginStatus } from '../../contract/status.js'
import { amount, number } from '../format.js'
import { byHealth, HealthBadge } from '../history/health.js'
import type { Tracked } from '../samples.js'
import { hasRules } from '../tenants/policy-words.js'
import { TenantLink } from '../tenants/tenant-link.js'
import { Ago, Card, Pager, StateBadge } from './basics.js'
import { Sparkline } from './charts.js'

const PAGE_SIZE = 20

export function PluginTable({ plugins, showTenants = false }: { plugins: Tracked[]; showTenants?: boolean }) {
  const [filter, setFilter] = useState('')
  const [trail, setTrail] = useState<string[]>([])
  if (plugins.length === 0) {
    return (
      <Card title="Plugins">
        <p class="none">No plugins yet.</p>
      </Card>
    )
  }

  const matching = plugins
    .filter(({ status }) => searchText(status).includes(filter))
    .sort((a, b) => byHealth(a.status, b.status))
  const start = Number(trail.at(-1) ?? 0)
  const end = start + PAGE_SIZE
  const tools = (
    <input
      type="search"
      aria-label="Filter the plugins"
      placeholder="Name, health or state"
      onInput={(event) => {
        setFilter(event.currentTarget.value.trim().toLowerCase())
        setTrail([])
      }}
    />
  )
  return (
    <Card title="Plugins" tools={tools}>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Name</th>
              {showTenants && <th class="wide">Tenant</th>}
              <th>Health</th>
              <th>State</th>
              <th class="num wide">Requests</th>
              <th class="num wide">Latency</th>
              <th class="num wide">Memory</th>
              <th class="num wide">Kills</th>
              <th class="wider">Last kill</th>
            </tr>
          </thead>
          <tbody>
            {matching.slice(start, end).map((plugin) => (
              <Row key={plugin.status.name} plugin={plugin} showTenant={showTenants} />
            ))}
          </tbody>
        </table>
      </div>
      {matching.length === 0 && <p class="none">No plugin matches.</p>}
      <Pager trail={trail} next={end < matching.length ? String(end) : null} onChange={setTrail} />
    </Card>
  )
}

function Row({ plugin: { status, samples }, showTenant }: { plugin: Tracked; showTenant: boolean }) {
  const { name, tenant, policy, description, aliases, counters, lastKill } = status
  const now = samples.at(-1)
  return (
    <tr>
      <td class="name">
        <a href={`#/plugins/${name}`}>{name}</a>
        <small>
          {[aliases.live?.version, hasRules(policy) && 'own policy', description].filter(Boolean).join(' · ')}
        </small>
      </td>
      {showTenant && (
        <td class="wide tenant">{tenant === null ? <span class="muted">–</span> : <TenantLink id={tenant} />}</td>
      )}
      <td>
        <HealthBadge health={status.health} />
      </td>
      <td>
        <StateBadge status={status} />
      </td>
      <td class="num wide">
        <Sparkline samples={samples} />
        <span class="rate">{amount(now?.rate, '/s')}</span>
      </td>
      <td class="num wide">{amount(now?.latencyMs, ' ms')}</td>
      <td class="num wide">{amount(now?.memoryMb || null, ' MB')}</td>
      <td class={counters.kills > 0 ? 'num wide alarm' : 'num wide muted'}>{number(counters.kills)}</td>
      <td class="wider muted">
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

function searchText({ name, state, health, suspended, description }: PluginStatus): string {
  return `${name} ${state} ${health.state} ${suspended ? 'suspended' : ''} ${description ?? ''}`.toLowerCase()
}
