import { useState } from 'preact/hooks'
import { ApiError } from '../../client/transport.js'
import { namePrefixOf, TENANT_ID } from '../../contract/tenants/tenant-id.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure, Form, SubmitOrCancel } from '../parts/basics.js'
import { findTenant } from './find-tenant.js'

export function CreateTenantForm({ onCancel }: { onCancel(): void }) {
  const { client, refresh } = useLive()
  const { run, busy, error } = useAction()
  const [id, setId] = useState('')
  const [conflict, setConflict] = useState<{ id: string; detail: string }>()

  async function create(adopt: boolean): Promise<void> {
    if (!TENANT_ID.test(id)) {
      throw new Error('An ID has up to 40 lower-case letters, digits and single inner hyphens, and is not "xn".')
    }
    const from = location.hash
    try {
      await client.putTenant(id, {}, { adopt, replace: false })
    } catch (thrown) {
      const conflicts = thrown instanceof ApiError && thrown.code === 'CONFLICT'
      // Adopting is no remedy for the other conflict, that the tenant exists already.
      if (!conflicts || adopt || (await findTenant(client, id))) throw thrown
      return setConflict({ id, detail: thrown.message })
    }
    await refresh()
    if (location.hash === from) location.hash = `#/tenants/${id}`
  }

  return (
    <Card title="New tenant">
      <Form class="stack pad" onSubmit={() => run(() => create(false))}>
        <label>
          ID
          <input
            value={id}
            required
            autocapitalize="off"
            spellcheck={false}
            onInput={(event) => setId(event.currentTarget.value.trim())}
          />
        </label>
        <p class="muted">
          It owns every plugin whose name starts with <code>{namePrefixOf(id || 'ID')}</code>. It starts with the
          default quotas and policy, which you can edit next.
        </p>
        <Failure text={error} />
        {conflict?.id === id && (
          <div class="notice warn stack" role="alert">
            <p>{conflict.detail}</p>
            <p>Adopting gives those plugins to the tenant: its tokens reach them, and its policy and quotas apply.</p>
            <div class="row">
              <button type="button" aria-busy={busy} onClick={() => run(() => create(true))}>
                Create and adopt
              </button>
            </div>
          </div>
        )}
        <SubmitOrCancel label="Create" busy={busy} onCancel={onCancel} />
      </Form>
    </Card>
  )
}
