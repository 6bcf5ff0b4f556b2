import { useState } from 'preact/hooks'
import type { TenantInfo } from '../../contract/tenants/tenant.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import { plural } from '../format.js'
import { HistoryCard } from '../history/history-card.js'
import { useAction, usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Facts, Failure, Missing } from '../parts/basics.js'
import { PluginTable } from '../parts/plugin-table.js'
import { Timeline } from '../parts/timeline.js'
import { findTenant } from '../tenants/find-tenant.js'
import { policyInWords, TRUST_WORDS } from '../tenants/policy-words.js'
import { QuotasCard } from '../tenants/quotas.js'
import { SettingsForm } from '../tenants/settings-form.js'
import { TokensCard } from '../tenants/tokens.js'

export function TenantPage({ id }: { id: string }) {
  const { client, may, me, plugins, refresh } = useLive()
  const { run, busy, error: failure } = useAction()
  const [editing, setEditing] = useState(false)
  const { value: tenant, error, replace } = usePolled(() => findTenant(client, id), [])
  if (tenant === undefined) return <Failure text={error} />
  if (tenant === null) return <Missing text={`There is no tenant "${id}".`} back="tenants" />
  const { suspended, used, trust, policy, props } = tenant

  function toggleSuspension(): void {
    if (!suspended && !confirm(`Suspend ${id}? Its plugins refuse requests, and its tokens can only read.`)) return
    void run(() => client.configureTenant(id, { suspended: !suspended }).then(replace).finally(refresh))
  }
  function remove(): void {
    const loses = `${plural(used.plugins, 'plugin')}, their data, its tokens and its events`
    const typed = prompt(`Delete ${id} with ${loses}? This cannot be undone. Type its ID to go on.`)
    if (typed === null) return
    void run(async () => {
      if (typed.trim() !== id) throw new Error(`Nothing was deleted. Type "${id}" to delete the tenant.`)
      const from = location.hash
      await client.removeTenant(id).finally(refresh)
      if (location.hash === from) location.hash = '#/tenants'
    })
  }
  function showSaved(saved: TenantInfo): void {
    replace(saved)
    setEditing(false)
  }

  return (
    <>
      <div class="title">
        <div>
          <div class="row">
            <h1>{id}</h1>
            {suspended && <Badge kind="suspended" />}
          </div>
          <p class="muted">
            Created <Ago at={tenant.createdAt} /> · its plugins are named <code>{namePrefixOf(id)}NAME</code>
          </p>
        </div>
        {may.manageTenants && (
          <div class="row" aria-busy={busy}>
            <button type="button" disabled={editing} onClick={() => setEditing(true)}>
              Edit
            </button>
            <button type="button" onClick={toggleSuspension}>
              {suspended ? 'Resume' : 'Suspend'}
            </button>
            <button type="button" class="danger" onClick={remove}>
              Delete
            </button>
          </div>
        )}
      </div>
      <Failure text={failure ?? error} />
      {suspended && me.tenant === null && (
        <p class="notice warn">
          <b>This tenant is suspended.</b> Its plugins answer 503, and its tokens can only read.
        </p>
      )}
      {editing && <SettingsForm tenant={tenant} onSaved={showSaved} onCancel={() => setEditing(false)} />}
      <QuotasCard tenant={tenant} />
      <HistoryCard title="Usage" tenant={id} initialRange="month" />
      <PluginTable plugins={[...plugins.values()].filter(({ status }) => status.tenant === id)} />
      <div class="columns">
        <div>
          {may.manageTenants && <TokensCard tenant={id} />}
          <Timeline title="Audit trail" tenant={id} limit={10} initialType="change,deploy,rollback" />
        </div>
        <div>
          <Card title="Policy">
            <div class="pad">
              <Facts
                facts={{
                  Trust: `Each new plugin gets "${trust}", which allows ${TRUST_WORDS[trust]}.`,
                  ...policyInWords(policy),
                }}
              />
            </div>
          </Card>
          {props && <PropsCard props={props} />}
        </div>
      </div>
    </>
  )
}

function PropsCard({ props }: { props: Record<string, unknown> }) {
  return (
    <Card title="Props">
      {Object.keys(props).length === 0 ? (
        <p class="none">None. Props are your own JSON, such as a customer ID.</p>
      ) : (
        <pre class="pad">{JSON.stringify(props, null, 2)}</pre>
      )}
    </Card>
  )
}
