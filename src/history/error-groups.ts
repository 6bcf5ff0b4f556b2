import type { BulkheadEvent } from '../contract/events.js'
import type { ErrorGroup, FailedRequest } from '../contract/history/failures.js'
import { failuresOf, type ReaderDeps, unlessUnavailable } from './log-reader.js'

const EVENTS_READ = 200
const MAX_GROUPS = 100
const MAX_MESSAGE_CHARS = 1000

type Occurrence = Omit<ErrorGroup, 'count' | 'firstAt' | 'lastAt'> & { at: string; kind: string }

/**
 * Counts a plugin's failed requests, since events are rate-limited. Events add the errors that failed no request, such as
 * a throw in a timer.
 */
export async function errorGroupsOf(plugin: string, since: number, deps: ReaderDeps): Promise<ErrorGroup[]> {
  const page = await unlessUnavailable(deps.store.events.list({ plugin, type: 'kill,exception', limit: EVENTS_READ }))
  const failures = await failuresOf(plugin, deps)
  const counted = new Set(failures.map(({ eventId }) => eventId))
  const events = page?.items.filter(
    ({ id, firstChance, reason }) => !counted.has(id) && !firstChance && reason !== 'operator',
  )
  const all = [...failures.map(ofFailure), ...(events ?? []).map(ofEvent)]
  return group(all.filter(({ at }) => Date.parse(at) >= since))
}

function group(occurrences: Occurrence[]): ErrorGroup[] {
  const groups = new Map<string, ErrorGroup>()
  for (const { at, kind, ...latest } of occurrences.sort((a, b) => a.at.localeCompare(b.at))) {
    const key = latest.file === undefined ? kind : `${latest.file}:${latest.line}`
    const { count = 0, firstAt = at, eventId } = groups.get(key) ?? {}
    groups.set(key, { count: count + 1, firstAt, lastAt: at, ...latest, eventId: latest.eventId ?? eventId })
  }
  return [...groups.values()].sort((a, b) => b.count - a.count || b.lastAt.localeCompare(a.lastAt)).slice(0, MAX_GROUPS)
}

function ofFailure({ at, version, code, status, message, file, line, eventId, requestId }: FailedRequest): Occurrence {
  return { at, kind: code ?? String(status), version, code, message, file, line, eventId, requestId }
}

function ofEvent({ at, version, type, reason, message, file, line, id, request }: BulkheadEvent): Occurrence {
  const cause = { code: null, message: message.slice(0, MAX_MESSAGE_CHARS), file, line }
  return { at, kind: reason ?? type, version, ...cause, eventId: id, requestId: request?.id }
}
