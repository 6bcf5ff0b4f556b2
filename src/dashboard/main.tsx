import 'uplot/dist/uPlot.min.css'
import './styles/base.css'
import './styles/layout.css'
import './styles/parts.css'
import './styles/data.css'
import './styles/history.css'
import './styles/tenants.css'
import { render } from 'preact'
import { useState } from 'preact/hooks'
import { SignIn } from './pages/sign-in.js'
import { openSession, savedToken, saveToken } from './session.js'
import { Shell } from './shell.js'
import { restoreTheme } from './theme.js'

restoreTheme()
render(<App />, document.body)

function App() {
  const [reason, setReason] = useState<string>()
  const [session, setSession] = useState(() => sessionFor(savedToken()))

  function sessionFor(token: string | null) {
    return token === null ? undefined : openSession(token, (why) => switchTo(null, why))
  }

  function switchTo(token: string | null, why?: string): void {
    saveToken(token)
    setReason(why)
    setSession(sessionFor(token))
  }

  return session ? <Shell session={session} /> : <SignIn reason={reason} onToken={switchTo} />
}
