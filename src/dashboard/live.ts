import { createContext } from 'preact'
import { useContext, useRef, useState } from 'preact/hooks'
import type { Client } from '../client/client.js'
import { ApiError } from '../client/transport.js'
import type { HostInfo, PluginStatus } from '../contract/status.js'
import type { TenantInfo } from '../contract/tenants/tenant.js'
import type { Whoami } from '../contract/tokens.js'
import { type Abilities, abilitiesOf } from './abilities.js'
import { batched } from './batched.js'
import { POLL_MS, sleep, useTask } from './hooks.js'
import { addTotal, type Sample, type Tracked, track } from './samples.js'
import type { Session } from './session.js'

const SETTLE_MS = 250
const PLUGINS_A_PAGE = 1000

export interface Snapshot {
  me: Whoami
  may: Abilities
  /** The tenant whose token this is. */
  ownTenant: TenantInfo | undefined
  host: HostInfo
  plugins: Map<string, Tracked>
  totals: Sample[]
}

export interface Live extends Snapshot, Session {
  /** Rises when events have happened, or may have been missed. */
  revision: number
  /** The same, for deploys and rollbacks alone. */
  deployRevision: number
  /** Reads the status now, instead of at the next poll. */
  refresh(): Promise<void>
}

export const LiveContext = createContext<Live | undefined>(undefined)

export function useLive(): Live {
  const live = useContext(LiveContext)
  if (live === undefined) throw new Error('useLive needs a LiveContext above it.')
  return live
}

export function useLiveSource(session: Session): { live?: Live; error?: string } {
  const { client } = session
  const [snapshot, setSnapshot] = useState<Snapshot>()
  const [revision, setRevision] = useState(0)
  const [deployRevision, setDeployRevision] = useState(0)
  const queue = useRef<Promise<unknown>>(Promise.resolve())
  const pagesRead = useRef(1)
  const known = useRef<Whoami | undefined>(undefined)

  async function read(): Promise<void> {
    try {
      // Of all that describes a token, only the suspension of its tenant can change.
      const me = known.current?.tenant === null ? known.current : await client.whoami()
      known.current = me
      const may = abilitiesOf(me)
      const [host, statuses, ownTenant] = await Promise.all([
        client.host(),
        allPlugins(client),
        me.tenant === null ? undefined : client.tenant(me.tenant),
      ])
      pagesRead.current = Math.max(1, Math.ceil(statuses.length / PLUGINS_A_PAGE))
      const at = Date.now()
      setSnapshot((before) => {
        const plugins = new Map(statuses.map((one) => [one.name, track(before?.plugins.get(one.name), one, at)]))
        return { me, may, ownTenant, host, plugins, totals: addTotal(before?.totals ?? [], [...plugins.values()], at) }
      })
    } catch (error) {
      if (error instanceof ApiError && error.status === 401) session.signOut(whyInvalid(known.current, error))
      throw error
    }
  }

  // One at a time: an older answer that came late would look like a counter's reset.
  function refresh(): Promise<void> {
    const next = queue.current.then(read, read)
    queue.current = next
    return next
  }

  const error = useTask(async (signal) => {
    // A pause for each page keeps an open tab's load on the host the same, however many plugins its tenants have.
    for (; !signal.aborted; await sleep(POLL_MS * pagesRead.current)) await refresh()
  }, [])

  useTask(async (signal) => {
    const changed = batched(SETTLE_MS, () => setRevision((count) => count + 1))
    const deployed = batched(SETTLE_MS, () => setDeployRevision((count) => count + 1))
    // The next poll reports a failure.
    const healthChanged = batched(SETTLE_MS, () => void refresh().catch(() => {}))
    const onConnected = (open: boolean): void => {
      if (!open) return
      changed()
      deployed()
    }
    for await (const { type } of client.followEvents({ type: 'all', signal, onConnected })) {
      changed()
      if (type === 'deploy' || type === 'rollback') deployed()
      if (type === 'health') healthChanged()
    }
  }, [])

  return { live: snapshot && { ...snapshot, ...session, revision, deployRevision, refresh }, error }
}

function whyInvalid(me: Whoami | undefined, refusal: ApiError): string {
  if (me === undefined || /expired/.test(refusal.message)) return refusal.message
  // The host forgets an expired token after a while, which a tab that was hidden meets.
  if (me.expiresAt !== null && Date.parse(me.expiresAt) <= Date.now()) {
    return `The token expired on ${new Date(me.expiresAt).toLocaleString()}. Sign in with a new one.`
  }
  return 'The token is no longer valid: it was revoked or replaced. Sign in with another.'
}

async function allPlugins(client: Client): Promise<PluginStatus[]> {
  const all: PluginStatus[] = []
  let cursor: string | undefined
  do {
    const { items, next } = await client.plugins({ limit: PLUGINS_A_PAGE, cursor })
    all.push(...items)
    cursor = next ?? undefined
  } while (cursor !== undefined)
  return all
}
