import type { PluginStatus } from '../../contract/status.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Facts, Failure } from '../parts/basics.js'
import { hasRules, policyInWords } from './policy-words.js'
import { TenantLink } from './tenant-link.js'

/** Shows nothing for a plugin that has neither a tenant nor a policy. */
export function PluginPolicyCard({ status: { name, tenant, policy } }: { status: PluginStatus }) {
  const { client, may, refresh } = useLive()
  const { run, busy, error } = useAction()
  if (tenant === null && policy === null) return null
  const suspended = policy?.suspended === true

  function toggleSuspension(): void {
    if (!suspended && !confirm(`Suspend ${name}? It refuses requests until an operator resumes it.`)) return
    void run(() => client.configure(name, { policy: { suspended: !suspended } }).finally(refresh))
  }
  const tools = may.manageTenants && (
    <button type="button" aria-busy={busy} onClick={toggleSuspension}>
      {suspended ? 'Resume' : 'Suspend'}
    </button>
  )
  return (
    <Card title="Policy" tools={tools}>
      <Failure text={error} />
      <div class="stack pad">
        {policy && hasRules(policy) ? (
          <Facts facts={policyInWords(policy)} />
        ) : (
          <p class="muted">It has no rules of its own.</p>
        )}
        {tenant !== null && (
          <p class="muted">
            The policy of <TenantLink id={tenant} /> applies{hasRules(policy) && ' too, and the stricter rule holds'}.
          </p>
        )}
      </div>
    </Card>
  )
}

export function PluginSuspension({ status: { suspended, tenant, policy } }: { status: PluginStatus }) {
  const { me } = useLive()
  const alone = policy?.suspended === true
  // The banner of a suspended tenant's console has said it already.
  if (!suspended || (me.suspended && !alone)) return null
  return (
    <p class="notice warn">
      <b>
        {alone || tenant === null ? (
          'This plugin is suspended.'
        ) : (
          <>
            Its tenant, <TenantLink id={tenant} />, is suspended.
          </>
        )}
      </b>{' '}
      Requests and calls get 503 until an operator resumes it.
    </p>
  )
}
