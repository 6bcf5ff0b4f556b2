import { useAction } from '../hooks.js'
import { Failure } from '../parts/basics.js'
import { clientFor } from '../session.js'

export function SignIn({ reason, onToken }: { reason: string | undefined; onToken(token: string): void }) {
  const { run, busy, error } = useAction()
  async function check(token: string): Promise<void> {
    if (!/^[ -~]+$/.test(token)) throw new Error('That is not a token. Paste it again.')
    await clientFor(token).host()
    onToken(token)
  }
  return (
    <main class="sign-in">
      <form
        class="card stack"
        onSubmit={(event) => {
          event.preventDefault()
          const token = String(new FormData(event.currentTarget).get('token')).trim()
          void run(() => check(token))
        }}
      >
        <h1 class="brand">
          <img src="dashboard/icon.svg" alt="" />
          Bulkhead
        </h1>
        <label>
          Token
          <input name="token" type="password" autocomplete="off" required />
        </label>
        <Failure text={error ?? reason} />
        <button type="submit" class="primary" aria-busy={busy}>
          Sign in
        </button>
        <p class="muted">
          The admin token is in <code>data/admin-token</code>, unless <code>BULKHEAD_ADMIN_TOKEN</code> is set. This tab
          keeps it until you close it.
        </p>
      </form>
    </main>
  )
}
