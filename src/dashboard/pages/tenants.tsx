import { useState } from 'preact/hooks'
import type { TenantInfo } from '../../contract/tenants/tenant.js'
import { usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Badge, Card, Failure, Form, Pager } from '../parts/basics.js'
import { CreateTenantForm } from '../tenants/create-form.js'
import { QUOTA_KEYS, QUOTA_LABELS } from '../tenants/quota-use.js'
import { QuotaMeter } from '../tenants/quotas.js'
import { TenantLink } from '../tenants/tenant-link.js'

const PAGE_SIZE = 20

export function TenantsPage() {
  const { client, may } = useLive()
  const [trail, setTrail] = useState<string[]>([])
  const [creating, setCreating] = useState(false)
  const { value: page, error } = usePolled(() => client.tenants({ limit: PAGE_SIZE, cursor: trail.at(-1) }), [trail])
  const tools = (
    <Form class="row tight" onSubmit={(form) => goToTenant(String(form.get('id')))}>
      <input name="id" aria-label="Go to a tenant by ID" placeholder="Tenant ID" required autocapitalize="off" />
      <button type="submit">Go</button>
    </Form>
  )
  return (
    <>
      <div class="title">
        <div>
          <h1>Tenants</h1>
          <p class="muted">A tenant is one customer, with its own plugins, tokens, policy and quotas.</p>
        </div>
        {may.manageTenants && !creating && (
          <button type="button" class="primary" onClick={() => setCreating(true)}>
            New tenant
          </button>
        )}
      </div>
      {creating && <CreateTenantForm onCancel={() => setCreating(false)} />}
      <Card title="Tenants" tools={tools}>
        <Failure text={error} />
        {page?.items.length === 0 && <p class="none">{trail.length === 0 ? 'No tenants yet.' : 'No more tenants.'}</p>}
        {page && page.items.length > 0 && <TenantTable tenants={page.items} />}
        <Pager trail={trail} next={page?.next} onChange={setTrail} />
      </Card>
    </>
  )
}

function goToTenant(typed: string): void {
  location.hash = `#/tenants/${encodeURIComponent(typed.trim().toLowerCase())}`
}

function TenantTable({ tenants }: { tenants: TenantInfo[] }) {
  return (
    <table class="tenants">
      <thead>
        <tr>
          <th>Tenant</th>
          {QUOTA_KEYS.map((key) => (
            <th key={key}>{QUOTA_LABELS[key]}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {tenants.map((tenant) => (
          <tr key={tenant.id}>
            <td>
              <TenantLink id={tenant.id} /> {tenant.suspended && <Badge kind="suspended" />}
            </td>
            {QUOTA_KEYS.map((key) => (
              <td key={key} data-label={QUOTA_LABELS[key]}>
                <QuotaMeter tenant={tenant} quota={key} />
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  )
}
