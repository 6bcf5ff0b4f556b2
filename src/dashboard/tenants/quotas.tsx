import type { Quotas, TenantInfo } from '../../contract/tenants/tenant.js'
import { Badge, Card } from '../parts/basics.js'
import { QUOTA_KEYS, QUOTA_LABELS, quotaUse } from './quota-use.js'

export function QuotasCard({ tenant }: { tenant: TenantInfo }) {
  return (
    <Card title="Use and quotas">
      <dl class="quotas pad">
        {QUOTA_KEYS.map((key) => (
          <div key={key}>
            <dt class="muted">{QUOTA_LABELS[key]}</dt>
            <dd>
              <QuotaMeter tenant={tenant} quota={key} />
            </dd>
          </div>
        ))}
      </dl>
    </Card>
  )
}

export function QuotaMeter({ tenant, quota: key }: { tenant: TenantInfo; quota: keyof Quotas }) {
  const { used, quota, share, level } = quotaUse(tenant, key)
  return (
    <div class="meter" data-level={level}>
      <span>
        <b>{used}</b> <span class="muted">{quota}</span> {level !== 'under' && <Badge kind={level} />}
      </span>
      <progress aria-hidden="true" value={share} />
    </div>
  )
}
