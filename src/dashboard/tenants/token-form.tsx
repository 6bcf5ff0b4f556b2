import { useState } from 'preact/hooks'
import type { NewToken, Scope } from '../../contract/tokens.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Failure, Form, Options, SubmitOrCancel } from '../parts/basics.js'

const SCOPES: Record<Exclude<Scope, 'admin'>, string> = {
  read: 'status, logs and events; the dashboard needs it',
  deploy: 'upload, configure, stop and delete plugins',
  invoke: 'call functions and private plugins',
  eval: 'run source text',
}
const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
const LIFETIMES: Record<string, number> = {
  'In an hour': HOUR_MS,
  'In a day': DAY_MS,
  'In 30 days': 30 * DAY_MS,
  'In a year': 365 * DAY_MS,
  Never: Number.POSITIVE_INFINITY,
}
const WITH_MINE = 'When my own token does'

export function TokenForm(props: { tenant: string; onMade(token: NewToken): void; onCancel(): void }) {
  const { tenant, onMade, onCancel } = props
  const { client, me, may } = useLive()
  const { run, busy, error } = useAction()
  const endOf = (choice: string): number => Date.now() + (LIFETIMES[choice] ?? Number.POSITIVE_INFINITY)
  const choices = Object.keys(LIFETIMES).filter((choice) => may.makeTokenUntil(endOf(choice)))
  if (me.expiresAt !== null) choices.push(WITH_MINE)
  const [chosen, setChosen] = useState('In 30 days')
  const lifetime = choices.includes(chosen) ? chosen : WITH_MINE

  async function make(form: FormData): Promise<void> {
    const scopes = form.getAll('scope') as Scope[]
    if (scopes.length === 0) throw new Error('Choose at least one scope.')
    const end = endOf(lifetime)
    const expiresAt = Number.isFinite(end) && may.makeTokenUntil(end) ? new Date(end).toISOString() : me.expiresAt
    const description = String(form.get('description')).trim() || undefined
    onMade(await client.createToken({ tenant, scopes, expiresAt, description }))
  }

  return (
    <Form class="stack pad" onSubmit={(form) => run(() => make(form))}>
      <div class="fields halves">
        <label>
          Description
          <input name="description" maxLength={200} placeholder="Who or what uses it" />
        </label>
        <label>
          Expires
          <select value={lifetime} onInput={(event) => setChosen(event.currentTarget.value)}>
            <Options labels={Object.fromEntries(choices.map((choice) => [choice, choice]))} />
          </select>
        </label>
      </div>
      <fieldset>
        <legend>Scopes</legend>
        {Object.entries(SCOPES).map(([scope, words]) => (
          <label key={scope} class="check">
            <input type="checkbox" name="scope" value={scope} defaultChecked={scope !== 'eval'} />
            <span>
              {scope}: <span class="muted">{words}</span>
            </span>
          </label>
        ))}
      </fieldset>
      <Failure text={error} />
      <SubmitOrCancel label="Make the token" busy={busy} onCancel={onCancel} />
    </Form>
  )
}
