import { useState } from 'preact/hooks'
import type { NewToken, TokenInfo } from '../../contract/tokens.js'
import { useAction, useLoaded } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Failure, Pager } from '../parts/basics.js'
import { TokenForm } from './token-form.js'

const PAGE_SIZE = 10

export function TokensCard({ tenant }: { tenant: string }) {
  const { client, revision } = useLive()
  const revoking = useAction()
  const [trail, setTrail] = useState<string[]>([])
  const [making, setMaking] = useState(false)
  const [made, setMade] = useState<NewToken>()
  const load = () => client.tokens({ tenant, limit: PAGE_SIZE, cursor: trail.at(-1) })
  const { value: page, error } = useLoaded(load, [trail, revision, made, revoking.busy])

  function revoke({ id, description }: TokenInfo): void {
    if (!confirm(`Revoke the token ${description ?? id}? It stops working at once.`)) return
    void revoking.run(async () => {
      await client.revokeToken(id)
      if (made?.id === id) setMade(undefined)
    })
  }
  function show(token: NewToken): void {
    setMade(token)
    setMaking(false)
  }

  const tools = !making && !made && (
    <button type="button" onClick={() => setMaking(true)}>
      New token
    </button>
  )
  return (
    <Card title="Tokens" tools={tools}>
      <Failure text={revoking.error ?? error} />
      {making && <TokenForm tenant={tenant} onMade={show} onCancel={() => setMaking(false)} />}
      {made && (
        <div class="stack pad" role="status">
          <p class="notice">Copy the token now. It is shown this once.</p>
          <pre class="well secret">{made.token}</pre>
          <div class="row">
            <button type="button" onClick={() => setMade(undefined)}>
              Done
            </button>
          </div>
        </div>
      )}
      {page?.items.length === 0 && !making && (
        <p class="none">No tokens. With one, the customer can upload plugins and sign in here.</p>
      )}
      <ol class="entries">
        {page?.items.map((token) => (
          <li key={token.id}>
            <TokenSummary token={token} />
            <button type="button" class="danger" onClick={() => revoke(token)}>
              Revoke
            </button>
          </li>
        ))}
      </ol>
      <Pager trail={trail} next={page?.next} onChange={setTrail} />
    </Card>
  )
}

function TokenSummary({ token: { id, description, scopes, plugins, createdAt, expiresAt } }: { token: TokenInfo }) {
  return (
    <div>
      <p>
        {description && <b>{description} </b>}
        <code>{id}</code>
      </p>
      <p class="muted">
        {scopes.join(', ')}
        {plugins && ` · only ${plugins.join(', ')}`} · made <Ago at={createdAt} /> · <Expiry at={expiresAt} />
      </p>
    </div>
  )
}

function Expiry({ at }: { at: string | null }) {
  if (at === null) return <span>never expires</span>
  return (
    <time dateTime={at}>
      {Date.parse(at) > Date.now() ? `expires ${new Date(at).toLocaleString()}` : <Badge kind="expired" />}
    </time>
  )
}
