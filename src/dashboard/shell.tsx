import { useEffect, useRef } from 'preact/hooks'
import { duration } from './format.js'
import { useHash, useLoaded } from './hooks.js'
import { type Live, LiveContext, useLive, useLiveSource } from './live.js'
import { EventPage } from './pages/event.js'
import { HookPage } from './pages/hook.js'
import { HooksPage } from './pages/hooks.js'
import { Overview } from './pages/overview.js'
import { PluginPage } from './pages/plugin.js'
import { RequestPage } from './pages/request.js'
import { TenantPage } from './pages/tenant.js'
import { TenantsPage } from './pages/tenants.js'
import { UploadPage } from './pages/upload.js'
import { Failure, Missing } from './parts/basics.js'
import { Timeline } from './parts/timeline.js'
import { RunPage } from './runs/run-page.js'
import { RunsPage } from './runs/runs-page.js'
import { WebhookPage, WebhooksPage } from './runs/webhook-pages.js'
import type { Session } from './session.js'
import { toggleTheme } from './theme.js'

export function Shell({ session }: { session: Session }) {
  const { live, error } = useLiveSource(session)
  const tenant = live?.me.tenant
  const hash = useHash()
  const [, section = '', id = ''] = hash.split('/')
  const main = useRef<HTMLElement>(null)
  useEffect(() => {
    document.title = id !== '' && ['plugins', 'tenants', 'hooks'].includes(section) ? `${id} · Bulkhead` : 'Bulkhead'
    main.current?.focus({ preventScroll: true })
    scrollTo(0, 0)
  }, [hash])
  const current = (...sections: string[]) => (sections.includes(section) ? 'page' : undefined)

  return (
    <>
      <header class="bar">
        <a class="brand" href="#/">
          <img src="dashboard/icon.svg" alt="" />
          {tenant ? <span class="signed-in-as">{tenant}</span> : 'Bulkhead'}
        </a>
        <nav>
          <a href="#/" aria-current={current('', 'plugins')}>
            Plugins
          </a>
          <a href="#/events" aria-current={current('events')}>
            Events
          </a>
          <a href="#/runs" aria-current={current('runs')}>
            Runs
          </a>
          {live && <LinkIfAny live={live} to="hooks" label="Hooks" current={current('hooks')} />}
          {live?.may.seeWebhooks && (
            <LinkIfAny live={live} to="webhooks" label="Webhooks" current={current('webhooks')} />
          )}
          {live?.may.deploy && (
            <a href="#/upload" aria-current={current('upload')}>
              Upload
            </a>
          )}
          {live?.may.listTenants && (
            <a href="#/tenants" aria-current={current('tenants')}>
              Tenants
            </a>
          )}
          {tenant && (
            <a href={`#/tenants/${tenant}`} aria-current={current('tenants')}>
              Account
            </a>
          )}
          {live?.may.seeHost && <a href="docs">API</a>}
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
        {live?.me.suspended && (
          <p class="notice warn" role="status">
            <b>{tenant} is suspended.</b> Your plugins answer 503, and you can look but change nothing. Ask the operator
            to resume it.
          </p>
        )}
        {live?.may.seeHost && live.host.sandbox.mode === 'basic' && (
          <p class="notice warn">
            <b>The sandbox is basic.</b> {live.host.sandbox.note}
          </p>
        )}
        {live && (
          <LiveContext.Provider value={live}>
            <Page key={hash} section={section} id={id} />
            <Footer />
          </LiveContext.Provider>
        )}
      </main>
    </>
  )
}

/** Only for a host that has some. */
function LinkIfAny(props: { live: Live; to: 'hooks' | 'webhooks'; label: string; current: 'page' | undefined }) {
  const { live, to, label, current } = props
  const found = useRef(false)
  useLoaded(async () => {
    found.current ||= (await live.client[to]({ limit: 1 })).items.length > 0
    return found.current
  }, [live.revision])
  if (!found.current && !current) return null
  return (
    <a href={`#/${to}`} aria-current={current}>
      {label}
    </a>
  )
}

function Page({ section, id }: { section: string; id: string }) {
  const { may } = useLive()
  if (section === '') return <Overview />
  if (section === 'plugins') return <PluginPage name={id} />
  if (section === 'requests' && id !== '') return <RequestPage id={id} />
  if (section === 'hooks') return id === '' ? <HooksPage /> : <HookPage name={id} />
  if (section === 'runs') return id === '' ? <RunsPage /> : <RunPage id={id} />
  if (section === 'webhooks' && may.seeWebhooks) return id === '' ? <WebhooksPage /> : <WebhookPage id={id} />
  if (section === 'upload')
    return may.deploy ? <UploadPage initialName={id} /> : <Missing text="This token cannot upload." />
  if (section === 'tenants' && id === '' && may.listTenants) return <TenantsPage />
  if (section === 'tenants' && may.readTenant(id)) return <TenantPage id={id} />
  if (section !== 'events') return <Missing text="There is no such page." />
  if (id !== '') return <EventPage id={id} />
  return (
    <>
      <h1>Events</h1>
      <Timeline title="Every plugin" limit={50} initialType="all" />
    </>
  )
}

function Footer() {
  const { host, may } = useLive()
  const { version, uptimeMs, sandbox, gatewayUrl, nodes } = host
  if (!may.seeHost) return <footer>Gateway: {gatewayUrl}</footer>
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
