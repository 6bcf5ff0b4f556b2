import { EventEmitter } from 'node:events'
import type { LogLine } from '../../contract/events.js'
import { SharedTable } from '../tenants/shared-table.js'

const MAX_LINES = 1000
const MAX_PLUGIN_BYTES = 1024 * 1024
const MAX_TOTAL_BYTES = 32 * 1024 * 1024
const LINE_OVERHEAD_BYTES = 200

/** `position` is the time in microseconds, made unique; it orders lines and serves as their cursor. */
export interface LogEntry {
  position: number
  line: LogLine
}

interface PluginLog {
  entries: LogEntry[]
  bytes: number
}

/**
 * The recent log lines of every plugin, in memory. When it is full, the plugin that has been silent longest goes, of
 * the tenant that has the most.
 */
export class LogBuffer {
  private readonly byPlugin = new SharedTable<PluginLog>(MAX_TOTAL_BYTES)
  private readonly followers = new EventEmitter().setMaxListeners(0)
  private lastPosition = 0

  /** Above that of every line so far, and no higher than that of any to come. */
  nextPosition(): number {
    return Math.max(this.lastPosition + 1, Date.now() * 1000)
  }

  append(line: LogLine, tenant?: string): void {
    this.lastPosition = this.nextPosition()
    const entry = { position: this.lastPosition, line }
    const log = this.byPlugin.get(line.plugin) ?? { entries: [], bytes: 0 }
    log.entries.push(entry)
    log.bytes += sizeOf(entry)
    while (log.entries.length > MAX_LINES || log.bytes > MAX_PLUGIN_BYTES) log.bytes -= sizeOf(log.entries.shift())
    this.byPlugin.set(tenant, line.plugin, log, log.bytes)
    this.followers.emit(`line:${line.plugin}`, entry)
  }

  /** Newest first. */
  list(plugin: string, limit: number, before = Number.POSITIVE_INFINITY): LogEntry[] {
    const entries = this.byPlugin.get(plugin)?.entries ?? []
    return entries
      .filter((entry) => entry.position < before)
      .slice(-limit)
      .reverse()
  }

  follow(plugin: string, listener: (entry: LogEntry) => void, signal: AbortSignal): void {
    if (signal.aborted) return
    this.followers.on(`line:${plugin}`, listener)
    signal.addEventListener('abort', () => this.followers.off(`line:${plugin}`, listener), { once: true })
  }

  forget(plugin: string): void {
    this.byPlugin.delete(plugin)
  }
}

function sizeOf(entry: LogEntry | undefined): number {
  return entry ? entry.line.message.length + LINE_OVERHEAD_BYTES : 0
}
