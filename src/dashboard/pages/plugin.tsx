import { plural } from '../format.js'
import { ErrorGroups } from '../history/error-groups.js'
import { HealthBadge, HealthNotice } from '../history/health.js'
import { HistoryCard } from '../history/history-card.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Failure, Missing, StateBadge } from '../parts/basics.js'
import { Logs } from '../parts/logs.js'
import { Processes, Versions } from '../parts/tables.js'
import { Timeline } from '../parts/timeline.js'
import { TryRequest } from '../parts/try.js'
import { RunList } from '../runs/run-list.js'
import { Schedules } from '../runs/schedules.js'
import { PluginPolicyCard, PluginSuspension } from '../tenants/plugin-policy.js'
import { TenantLink } from '../tenants/tenant-link.js'

export function PluginPage({ name }: { name: string }) {
  const { plugins, client, may, me, refresh } = useLive()
  const { run, busy, value: outcome, error } = useAction<string>()
  const plugin = plugins.get(name)
  if (!plugin) return <Missing text={`There is no plugin named "${name}".`} />
  const { status, samples } = plugin
  const { state, counters, aliases, trust, description, tenant } = status

  function act(question: string | undefined, action: () => Promise<string>): void {
    if (question === undefined || confirm(question)) void run(() => action().finally(refresh))
  }
  const start = () => act(undefined, () => client.start(name).then(() => 'Started. It takes requests again.'))
  const stop = () =>
    act(`Stop ${name}? It refuses requests until it is started.`, () => client.stop(name).then(() => 'Stopped.'))
  const kill = () =>
    act(`Kill every process of ${name}? Requests in flight fail.`, async () => {
      return `Killed ${plural((await client.kill(name)).killed, 'process', 'processes')}.`
    })
  const rollBack = () =>
    act(`Roll ${name} back to the version that was live before?`, async () => {
      return `Rolled back to ${(await client.rollback(name)).aliases.live?.version}.`
    })

  return (
    <>
      <div class="title">
        <div>
          <div class="row">
            <h1>{name}</h1>
            <HealthBadge
              health={status.health}
              text={status.health.state === 'unknown' ? 'health unknown' : undefined}
            />
            <StateBadge status={status} />
          </div>
          {description && <p>{description}</p>}
          <p class="muted">
            {tenant !== null && me.tenant === null && (
              <>
                Tenant: <TenantLink id={tenant} /> ·{' '}
              </>
            )}
            {aliases.live?.version ?? 'No live version'} · trust: {trust} · {plural(counters.requests, 'request')} ·{' '}
            {plural(counters.errors, 'error')} · {plural(counters.kills, 'kill')}
          </p>
        </div>
        {may.deploy && (
          <div class="row" aria-busy={busy}>
            <a class="button" href={`#/upload/${name}`}>
              New version
            </a>
            <button type="button" onClick={rollBack}>
              Roll back
            </button>
            {state === 'quarantined' && may.start(status) && (
              <button type="button" class="primary" onClick={start}>
                Lift quarantine
              </button>
            )}
            {state === 'stopped' && may.start(status) && (
              <button type="button" onClick={start}>
                Start
              </button>
            )}
            {state !== 'stopped' && (
              <button type="button" onClick={stop}>
                Stop
              </button>
            )}
            <button type="button" class="danger" onClick={kill}>
              Kill
            </button>
          </div>
        )}
      </div>
      <PluginSuspension status={status} />
      <Failure text={error} />
      {outcome && (
        <p class="notice" role="status">
          {outcome}
        </p>
      )}
      <HealthNotice status={status} />
      <HistoryCard title="History" plugin={name} initialRange="hour" samples={samples} />
      <div class="columns">
        <div>
          <ErrorGroups name={name} />
          <Timeline title="Timeline" plugin={name} limit={6} initialType="kill,cut" />
          <RunList title="Runs" plugin={name} limit={5} />
          <Processes status={status} />
          <Logs name={name} />
        </div>
        <div>
          {may.tryRequest(status) && <TryRequest name={name} />}
          <Schedules status={status} />
          <Versions status={status} />
          <PluginPolicyCard status={status} />
        </div>
      </div>
    </>
  )
}
