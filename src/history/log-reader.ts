import type { Cluster } from '../cluster/cluster.js'
import type { LogFilter, LogLine } from '../contract/events.js'
import { LOG_LEVELS } from '../contract/events.js'
import type { FailedRequest } from '../contract/history/failures.js'
import type { LogStore } from '../store/history/logs.js'
import type { Store } from '../store/store.js'
import type { LogBuffer, LogEntry, Supervisor } from '../supervisor/index.js'
import { type Line, type Positioned, withinBounds } from '../util/history/log-bounds.js'
import { withTimeout } from '../util/with-timeout.js'

/** Logs are wanted most when something is wrong, so a store that hangs is not waited for. */
const STORE_WAIT_MS = 5000

export interface ReaderDeps {
  cluster: Cluster
  supervisor: Supervisor
  store: Pick<Store, 'logs' | 'failures' | 'events'>
}

/** All that is kept of a plugin's log, newest first by each node's own clock. */
export function linesOf(plugin: string, { cluster, supervisor, store }: ReaderDeps): Promise<LogEntry[]> {
  const unstored = cluster.read('unstoredLogs', () => ({ name: plugin }))
  return readLog<LogLine>(plugin, unstored, store.logs, supervisor.logs)
}

/** As `linesOf`, for its failed requests. */
export async function failuresOf(plugin: string, { cluster, supervisor, store }: ReaderDeps): Promise<FailedRequest[]> {
  const unstored = cluster.read('unstoredFailures', () => ({ name: plugin }))
  return (await readLog<FailedRequest>(plugin, unstored, store.failures, supervisor.failures)).map(({ line }) => line)
}

/** `since` is in milliseconds since the epoch. */
export function logMatcher(filter: Omit<LogFilter, 'since'> & { since?: number }): (entry: LogEntry) => boolean {
  const { since = 0, level = 'debug', requestId, q } = filter
  const levels: readonly string[] = LOG_LEVELS.slice(LOG_LEVELS.indexOf(level))
  const text = q?.toLowerCase()
  return ({ line }) =>
    levels.includes(line.level) &&
    (requestId === undefined || line.requestId === requestId) &&
    (since === 0 || Date.parse(line.at) >= since) &&
    (text === undefined || line.message.toLowerCase().includes(text))
}

/** Undefined if the store fails or hangs. */
export function unlessUnavailable<T>(read: Promise<T>): Promise<T | undefined> {
  return withTimeout(STORE_WAIT_MS, read).catch(() => undefined)
}

/** The nodes are asked before the store, so that a line which is written in between is in at least one. */
async function readLog<T extends Line>(
  plugin: string,
  ofNodes: Promise<{ value: Positioned<T>[] }[]>,
  store: LogStore<T>,
  buffer: LogBuffer<T>,
): Promise<Positioned<T>[]> {
  const unstored = (await ofNodes).flatMap(({ value }) => value).sort((a, b) => a.position - b.position)
  const stored = (await unlessUnavailable(store.read(plugin))) ?? buffer.entriesOf(plugin)
  const distinct = new Map([...stored, ...unstored].map((entry) => [`${entry.position} ${entry.line.node}`, entry]))
  // The bounds go by the order of arrival, so that a node whose clock is behind still has its lines shown.
  return withinBounds([...distinct.values()]).sort((a, b) => b.position - a.position)
}
