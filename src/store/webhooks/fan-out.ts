// Gives each webhook a delivery for each event that it wants, in the transaction that stores the event.
import { type BulkheadEvent, selectedTypes } from '../../contract/events.js'
import { inStatements } from '../history/statements.js'
import { type Queries, type Tables, toKey } from '../tables.js'

/** For each webhook. One more pushes out the oldest. */
export const MAX_PENDING = 10_000

/** The caller has locked the `events` counter, as whoever adds or deletes a webhook does. */
export async function addDeliveries(trx: Queries, stored: { seq: number; event: BulkheadEvent }[]): Promise<void> {
  const tenants = new Set(['', ...stored.map(({ event }) => toKey(event.tenant ?? ''))])
  const webhooks = await trx
    .selectFrom('webhooks')
    .select(['id', 'tenant', 'types'])
    .where('tenant', 'in', [...tenants])
    .execute()
  if (webhooks.length === 0) return
  const deliveries = stored.map(({ seq, event }) => ({ tenant: toKey(event.tenant ?? ''), row: toRow(seq, event) }))
  for (const { id, tenant, types } of webhooks) {
    const wanted = selectedTypes(JSON.parse(types))
    const matching = deliveries.filter((each) => wanted.includes(each.row.type) && [each.tenant, ''].includes(tenant))
    if (matching.length === 0) continue
    await append(
      trx,
      id,
      matching.map(({ row }) => ({ ...row, webhook: id })),
    )
  }
}

function toRow(seq: number, event: BulkheadEvent): Omit<Tables['deliveries'], 'webhook'> {
  const { id, type, at } = event
  const body = JSON.stringify({ type, timestamp: at, data: event })
  const untried = { attempts: 0, attempted_at: null, status: null, error: null }
  // It is due by any clock.
  return { seq, event_id: id, type, state: 'pending', created_at: Date.parse(at), next_at: 0, ...untried, body }
}

async function append(trx: Queries, webhook: string, rows: Tables['deliveries'][]): Promise<void> {
  const sums = trx.updateTable('webhooks').where('id', '=', webhook)
  const { pending } = await sums
    .set((eb) => ({ pending: eb('pending', '+', rows.length) }))
    .returning('pending')
    .executeTakeFirstOrThrow()
  for (const some of inStatements(rows)) await trx.insertInto('deliveries').values(some).execute()
  const surplus = pending - MAX_PENDING
  if (surplus <= 0) return
  const oldest = trx
    .selectFrom('deliveries')
    .select('seq')
    .where((eb) => eb.and({ webhook, state: 'pending' }))
    .orderBy('seq')
    .limit(surplus)
  await trx.deleteFrom('deliveries').where('webhook', '=', webhook).where('seq', 'in', oldest).execute()
  await sums.set((eb) => ({ pending: MAX_PENDING, dropped: eb('dropped', '+', surplus) })).execute()
}
