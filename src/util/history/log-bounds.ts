// How much is kept of the plugins' log lines, in memory and in the store alike. Failed requests have the same bounds.
import { MB } from '../../contract/names.js'

export const MAX_LINES = 1000
export const MAX_PLUGIN_BYTES = MB
export const MAX_TOTAL_BYTES = 32 * MB
/** What all logs are cut back to when they pass the total, so that the next line does not need another cut. */
const BYTES_AFTER_CUT = 28 * MB
const LINE_OVERHEAD_BYTES = 200

/** What a log line and a failed request have in common. */
export interface Line {
  plugin: string
  node: string
  message: string
  requestId?: string
  path?: string
  file?: string
}

/** `position` is the time in microseconds, made unique on its node; it orders lines and serves as their cursor. */
export interface Positioned<T extends Line> {
  position: number
  line: T
}

export interface LogSize {
  tenant: string | undefined
  bytes: number
}

export function sizeOf({ line: { message, path = '', file = '' } }: Positioned<Line>): number {
  return message.length + path.length + file.length + LINE_OVERHEAD_BYTES
}

/** The last of one plugin's entries that are within its bounds. */
export function withinBounds<T extends Line>(entries: Positioned<T>[]): Positioned<T>[] {
  let bytes = 0
  const last = entries.slice(-MAX_LINES)
  const firstLost = last.findLastIndex((entry) => {
    bytes += sizeOf(entry)
    return bytes > MAX_PLUGIN_BYTES
  })
  return last.slice(firstLost + 1)
}

/**
 * For when the total is passed: the logs to cut, each with the bytes that it may keep. Tenants share the total equally,
 * and a tenant's plugins share its part equally. What one leaves unused goes to the others, and none loses a line while
 * it has less than its share. The plugins with no tenant count as one tenant's.
 */
export function logsToCut<T extends LogSize>(logs: Iterable<T>): [log: T, allowedBytes: number][] {
  const byTenant = new Map<string | undefined, T[]>()
  for (const log of logs) {
    if (!byTenant.get(log.tenant)?.push(log)) byTenant.set(log.tenant, [log])
  }
  const groups = [...byTenant.values()]
  const ofTenant = equalShare(
    groups.map((group) => group.reduce((sum, { bytes }) => sum + bytes, 0)),
    BYTES_AFTER_CUT,
  )
  return groups.flatMap((group) => {
    const sizes = group.map(({ bytes }) => bytes)
    const allowed = equalShare(sizes, ofTenant)
    return group.filter(({ bytes }) => bytes > allowed).map((log): [T, number] => [log, allowed])
  })
}

/** The size to which the larger ones must be cut for all to fit `total`. Infinite if they fit as they are. */
function equalShare(sizes: number[], total: number): number {
  let left = total
  for (const [index, size] of sizes.toSorted((a, b) => a - b).entries()) {
    const share = Math.floor(left / (sizes.length - index))
    if (size > share) return share
    left -= size
  }
  return Number.POSITIVE_INFINITY
}
