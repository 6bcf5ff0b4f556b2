import type { Caller } from '../auth/caller.js'
import { BulkheadError } from '../contract/errors.js'
import type { BulkheadEvent } from '../contract/events.js'
import type { RequestReport } from '../contract/history/failures.js'
import type { PluginScope } from '../store/history/logs.js'
import { failuresOf, linesOf, type ReaderDeps, unlessUnavailable } from './log-reader.js'

/** Gathers all that is kept of one request. Naming its plugin spares the search for that. */
export async function reportRequest(
  requestId: string,
  named: string | undefined,
  caller: Caller,
  deps: ReaderDeps,
): Promise<RequestReport> {
  const { events: store } = deps.store
  const isWanted = (event: BulkheadEvent): boolean =>
    caller.seesEvent(event) && (named ?? event.plugin) === event.plugin
  const events = ((await unlessUnavailable(store.ofRequest(requestId))) ?? []).filter(isWanted)
  const scope = { tenant: caller.tenant, plugins: caller.plugins }
  const plugin = named ?? events[0]?.plugin ?? (await findPlugin(requestId, scope, deps))
  if (plugin === undefined) throw nothingKept(requestId)
  const [lines, failures] = await Promise.all([linesOf(plugin, deps), failuresOf(plugin, deps)])
  const logs = lines.flatMap(({ line }) => (line.requestId === requestId ? line : [])).reverse()
  const failure = failures.find((each) => each.requestId === requestId) ?? null
  // A request that was a bystander is not named in the kill that ended it.
  if (failure?.eventId && !events.some(({ id }) => id === failure.eventId)) {
    const event = await unlessUnavailable(store.get(failure.eventId))
    if (event && isWanted(event)) events.push(event)
  }
  if (failure === null && logs.length + events.length === 0) throw nothingKept(requestId)
  return { requestId, plugin, failure, logs, events }
}

async function findPlugin(requestId: string, scope: PluginScope, deps: ReaderDeps): Promise<string | undefined> {
  const { cluster, store } = deps
  const answers = await cluster.read('pluginOfRequest', () => ({ requestId, ...scope }))
  return (
    answers.find(({ value }) => value !== null)?.value ??
    (await store.failures.pluginOf(requestId, scope)) ??
    (await store.logs.pluginOf(requestId, scope))
  )
}

function nothingKept(requestId: string): BulkheadError {
  const detail = `Nothing is kept of the request ${requestId}. It printed nothing and did not fail, was refused before it reached a plugin, or is too old.`
  return new BulkheadError('NOT_FOUND', detail)
}
