import { useEffect, useRef } from 'preact/hooks'
import { duration } from './format.js'
import { useHash } from './hooks.js'
import { type Live, LiveContext, useLiveSource } from './live.js'
import { EventPage } from './pages/event.js'
import { Overview } from './pages/overview.js'
import { PluginPage } from './pages/plugin.js'
import { UploadPage } from './pages/upload.js'
import { Failure, Missing } from './parts/basics.js'
import { Timeline } from './parts/timeline.js'
import type { Session } from './session.js'
import { toggleTheme } from './theme.js'

export function Shell({ session }: { session: Session }) {
  const { live, error } = useLiveSource(session)
  const hash = useHash()
  const [, section = '', id = ''] = hash.split('/')
  const main = useRef<HTMLElement>(null)
  useEffect(() => {
    document.title = section === 'plugins' ? `${id} · Bulkhead` : 'Bulkhead'
    main.current?.focus({ preventScroll: true })
    scrollTo(0, 0)
  }, [hash])
  const current = (...sections: string[]) => (sections.includes(section) ? 'page' : undefined)

  return (
    <>
      <header class="bar">
        <a class="brand" href="#/">
          <img src="dashboard/icon.svg" alt="" />
          Bulkhead
        </a>
        <nav>
          <a href="#/" aria-current={current('', 'plugins')}>
            Plugins
          </a>
          <a href="#/events" aria-current={current('events')}>
            Events
          </a>
          <a href="#/upload" aria-current={current('upload')}>
            Upload
          </a>
          <a href="docs">API</a>
        </nav>
        <div class="row">
          <button type="button" class="quiet" onClick={toggleTheme}>
            Theme
          </button>
          <button type="button" class="quiet" onClick={() => session.signOut()}>
            Sign out
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <Failure text={error && `${error} What is shown may be out of date.`} />
        {live?.host.sandbox.mode === 'basic' && (
          <p class="notice warn">
            <b>The sandbox is basic.</b> {live.host.sandbox.note}
          </p>
        )}
        {live && (
          <LiveContext.Provider value={live}>
            <Page key={hash} section={section} id={id} />
            <Footer host={live.host} />
          </LiveContext.Provider>
        )}
      </main>
    </>
  )
}

function Page({ section, id }: { section: string; id: string }) {
  if (section === '') return <Overview />
  if (section === 'plugins') return <PluginPage name={id} />
  if (section === 'upload') return <UploadPage initialName={id} />
  if (section !== 'events') return <Missing text="There is no such page." />
  if (id !== '') return <EventPage id={id} />
  return (
    <>
      <h1>Events</h1>
      <Timeline title="Every plugin" limit={50} initialType="all" />
    </>
  )
}

function Footer({ host }: Pick<Live, 'host'>) {
  const { version, uptimeMs, sandbox, gatewayUrl, nodes } = host
  return (
    <footer>
      <span>Bulkhead {version}</span>
      <span>Up {duration(uptimeMs)}</span>
      <span>Sandbox: {sandbox.mode}</span>
      <span>Gateway: {gatewayUrl}</span>
      {nodes.length > 1 && (
        <span>Nodes: {nodes.map(({ name, self }) => (self ? `${name} (this)` : name)).join(', ')}</span>
      )}
    </footer>
  )
}
