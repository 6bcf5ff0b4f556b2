import { useState } from 'preact/hooks'
import type { TenantInfo } from '../../contract/tenants/tenant.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure, Form, Options, SubmitOrCancel } from '../parts/basics.js'
import { CEILING_KEYS, CEILING_PATHS, TRUST_WORDS } from './policy-words.js'
import { fieldsOf, patchOf } from './settings-fields.js'

const TRUST = Object.fromEntries(Object.entries(TRUST_WORDS).map(([level, words]) => [level, `${level}: ${words}`]))
const NET_RULES = { trust: 'Whatever the trust level allows', list: 'At most the hosts that are listed here' }
const ACCESS = { manifest: 'Anyone, unless the manifest asks for a token', token: 'Every request needs a token' }
const ORIGINS = { false: 'An origin of their own, without cookies', true: "The gateway's origin, with cookies" }

export function SettingsForm(props: { tenant: TenantInfo; onSaved(tenant: TenantInfo): void; onCancel(): void }) {
  const { tenant, onSaved, onCancel } = props
  const { client } = useLive()
  const { run, busy, error } = useAction()
  const [opened] = useState(() => fieldsOf(tenant))
  const [edited, setEdited] = useState(opened)
  const field = (name: string) => ({
    value: edited[name],
    onInput: ({ currentTarget: { value } }: { currentTarget: { value: string } }) =>
      setEdited((before) => ({ ...before, [name]: value })),
  })

  async function save(): Promise<void> {
    const patch = patchOf(opened, edited, tenant)
    if (Object.keys(patch).length === 0) onCancel()
    else onSaved(await client.configureTenant(tenant.id, patch))
  }

  return (
    <Card title="Settings">
      <Form class="stack pad settings" onSubmit={() => run(save)}>
        <fieldset class="fields">
          <legend>Quotas</legend>
          <label>
            Plugins
            <input type="number" required min={0} {...field('quotas.plugins')} />
          </label>
          <label>
            Processes, for each node
            <input type="number" required min={1} {...field('quotas.processes')} />
          </label>
          <label>
            Requests a second, for each node
            <input type="number" min={0} step="any" placeholder="No limit" {...field('quotas.requestsPerSecond')} />
          </label>
          <label>
            Storage in MB
            <input type="number" required min={0} step="any" {...field('quotas.storageMb')} />
          </label>
          <label>
            Unfinished runs
            <input type="number" required min={0} {...field('quotas.runs')} />
          </label>
        </fieldset>
        <fieldset class="fields halves">
          <legend>Policy</legend>
          <label>
            Trust of new plugins
            <select {...field('trust')}>
              <Options labels={TRUST} />
            </select>
          </label>
          <div class="stack">
            <label>
              Network
              <select {...field('netRule')}>
                <Options labels={NET_RULES} />
              </select>
            </label>
            {edited.netRule === 'list' && (
              <label>
                Hosts, one a line
                <textarea rows={3} placeholder="None: no network" spellcheck={false} {...field('net')} />
              </label>
            )}
          </div>
          <label>
            Callers
            <select {...field('access')}>
              <Options labels={ACCESS} />
            </select>
          </label>
          <label>
            Pages under /p/
            <select {...field('sharedOrigin')}>
              <Options labels={ORIGINS} />
            </select>
          </label>
          <label>
            Packages fetched with your registry credentials, one a line
            <textarea rows={2} placeholder="Such as @acme/*" spellcheck={false} {...field('packages')} />
          </label>
          <label>
            Host functions that it may call, one a line
            <textarea rows={2} spellcheck={false} {...field('functions')} />
          </label>
          <label>
            Functions that a live version must export, one a line
            <textarea rows={2} spellcheck={false} {...field('requiredHooks')} />
          </label>
        </fieldset>
        <fieldset class="fields">
          <legend>Ceilings: the most that a manifest may ask for</legend>
          {CEILING_KEYS.map((key) => (
            <label key={key}>
              {CEILING_PATHS[key]}
              <input type="number" min={0} placeholder="The host's" {...field(`ceilings.${key}`)} />
            </label>
          ))}
        </fieldset>
        <label>
          Props: your own JSON, which the tenant never sees
          <textarea rows={4} spellcheck={false} {...field('props')} />
        </label>
        <Failure text={error} />
        <SubmitOrCancel label="Save" busy={busy} onCancel={onCancel}>
          <span class="muted">A change of the policy may replace the tenant's running processes.</span>
        </SubmitOrCancel>
      </Form>
    </Card>
  )
}
