import { createContext } from 'preact'
import { useContext, useRef, useState } from 'preact/hooks'
import type { Client } from '../client/client.js'
import { ApiError } from '../client/transport.js'
import type { HostInfo, PluginStatus } from '../contract/status.js'
import { batched } from './batched.js'
import { sleep, useTask } from './hooks.js'
import { addTotal, type Sample, type Tracked, track } from './samples.js'
import type { Session } from './session.js'

const POLL_MS = 2000
const SETTLE_MS = 250

export interface Snapshot {
  host: HostInfo
  plugins: Map<string, Tracked>
  totals: Sample[]
}

export interface Live extends Snapshot, Session {
  /** Rises when events have happened, or may have been missed. */
  revision: number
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
  const queue = useRef<Promise<unknown>>(Promise.resolve())

  async function read(): Promise<void> {
    try {
      const [host, statuses] = await Promise.all([client.host(), allPlugins(client)])
      const at = Date.now()
      setSnapshot((before) => {
        const plugins = new Map(statuses.map((one) => [one.name, track(before?.plugins.get(one.name), one, at)]))
        return { host, plugins, totals: addTotal(before?.totals ?? [], [...plugins.values()], at) }
      })
    } catch (error) {
      if (error instanceof ApiError && error.status === 401) session.signOut('The token is no longer valid.')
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
    for (; !signal.aborted; await sleep(POLL_MS)) await refresh()
  }, [])

  useTask(async (signal) => {
    const changed = batched(SETTLE_MS, () => setRevision((count) => count + 1))
    for await (const _event of client.followEvents({ type: 'all', signal, onConnected: (open) => open && changed() }))
      changed()
  }, [])

  return { live: snapshot && { ...snapshot, ...session, revision, refresh }, error }
}

async function allPlugins(client: Client): Promise<PluginStatus[]> {
  const all: PluginStatus[] = []
  let cursor: string | undefined
  do {
    const { items, next } = await client.plugins({ limit: 1000, cursor })
    all.push(...items)
    cursor = next ?? undefined
  } while (cursor !== undefined)
  return all
}
