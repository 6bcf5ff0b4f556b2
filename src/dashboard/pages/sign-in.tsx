import { abilitiesOf } from '../abilities.js'
import { useAction } from '../hooks.js'
import { Failure, Form } from '../parts/basics.js'
import { clientFor } from '../session.js'

export function SignIn({ reason, onToken }: { reason: string | undefined; onToken(token: string): void }) {
  const { run, busy, error } = useAction()
  async function check(token: string): Promise<void> {
    if (!/^[ -~]+$/.test(token)) throw new Error('That is not a token. Paste it again.')
    if (!abilitiesOf(await clientFor(token).whoami()).read) {
      throw new Error('The token lacks the scope "read", which every page needs. Use one that has it.')
    }
    onToken(token)
  }
  return (
    <main class="sign-in">
      <Form class="card stack" onSubmit={(form) => run(() => check(String(form.get('token')).trim()))}>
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
      </Form>
    </main>
  )
}
