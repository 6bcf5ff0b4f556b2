import { useState } from 'preact/hooks'
import type { Delivery, WebhookInfo } from '../../contract/runs/webhook.js'
import { number, plainText, plural } from '../format.js'
import { usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Failure, Missing, Pager, When } from '../parts/basics.js'
import { TenantLink } from '../tenants/tenant-link.js'

const PAGE_SIZE = 10
const DELIVERIES_IN_THE_LIST = 3

export function WebhooksPage() {
  const { client } = useLive()
  const [trail, setTrail] = useState<string[]>([])
  const { value: page, error } = usePolled(() => client.webhooks({ limit: PAGE_SIZE, cursor: trail.at(-1) }), [trail])
  return (
    <>
      <h1>Webhooks</h1>
      <Failure text={error} />
      {page?.items.length === 0 && (
        <p class="none">
          No webhooks yet. Add one with <code>bulkhead webhooks add</code>.
        </p>
      )}
      {page?.items.map((webhook) => (
        <WebhookCard key={webhook.id} webhook={webhook} brief />
      ))}
      <Pager trail={trail} next={page?.next} onChange={setTrail} />
    </>
  )
}

export function WebhookPage({ id }: { id: string }) {
  const { client } = useLive()
  const { value: webhook, error } = usePolled(() => client.webhook(id), [id])
  if (!webhook) return error ? <Missing text={error} back="webhooks" /> : null
  return (
    <>
      <h1>Webhook {webhook.id}</h1>
      <Failure text={error} />
      <WebhookCard webhook={webhook} />
    </>
  )
}

function WebhookCard({ webhook, brief }: { webhook: WebhookInfo; brief?: boolean }) {
  const { id, url, types, tenant, pending, dropped, deliveries } = webhook
  return (
    <Card title={url ?? 'Its URL is damaged'} tools={brief && <a href={`#/webhooks/${id}`}>All deliveries</a>}>
      <p class="muted pad">
        {tenant !== null && (
          <>
            Tenant: <TenantLink id={tenant} /> ·{' '}
          </>
        )}
        {types.join(', ')} · {number(pending)} pending · {number(dropped)} dropped
      </p>
      {deliveries.length === 0 && <p class="none">No event has matched yet.</p>}
      <ol class="timeline">
        {deliveries.slice(0, brief ? DELIVERIES_IN_THE_LIST : undefined).map((delivery) => (
          <DeliveryRow key={delivery.eventId} delivery={delivery} />
        ))}
      </ol>
    </Card>
  )
}

function DeliveryRow({ delivery }: { delivery: Delivery }) {
  const { eventId, type, state, attempts, status, error, nextAttemptAt, createdAt } = delivery
  return (
    <li>
      <a href={`#/events/${eventId}`}>
        <span>
          <Badge kind={state} />
        </span>
        <span class="what">
          <b>{type}</b> {plainText(error ?? (status === null ? '' : `The receiver answered ${status}`))}
          <span class="muted">
            {' '}
            · {plural(attempts, 'attempt')}
            {nextAttemptAt && (
              <>
                , the next <When at={nextAttemptAt} />
              </>
            )}
          </span>
        </span>
        <span class="muted">
          <Ago at={createdAt} />
        </span>
      </a>
    </li>
  )
}
