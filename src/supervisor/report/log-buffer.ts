import { EventEmitter } from 'node:events'
import type { LogLine } from '../../contract/events.js'
import {
  type Line,
  type LogSize,
  logsToCut,
  MAX_LINES,
  MAX_PLUGIN_BYTES,
  MAX_TOTAL_BYTES,
  type Positioned,
  sizeOf,
} from '../../util/history/log-bounds.js'

export type LogEntry = Positioned<LogLine>

interface PluginLog<T extends Line> extends LogSize {
  plugin: string
  /** Oldest first. */
  entries: Positioned<T>[]
}

/** This node's recent log lines, or failed requests, of every plugin. It also holds them until the store has them. */
export class LogBuffer<T extends Line> {
  private readonly byPlugin = new Map<string, PluginLog<T>>()
  /** For each plugin that has entries which the store lacks, the position of the first. */
  private readonly unstoredFrom = new Map<string, number>()
  private readonly followers = new EventEmitter().setMaxListeners(0)
  private lastPosition = 0
  private bytes = 0

  /** Above that of every line so far, and no higher than that of any to come. */
  nextPosition(): number {
    return Math.max(this.lastPosition + 1, Date.now() * 1000)
  }

  append(line: T, tenant?: string): void {
    const { plugin } = line
    this.lastPosition = this.nextPosition()
    const entry = { position: this.lastPosition, line }
    const log = this.byPlugin.get(plugin) ?? { plugin, tenant, entries: [], bytes: 0 }
    this.byPlugin.set(plugin, log)
    if (!this.unstoredFrom.has(plugin)) this.unstoredFrom.set(plugin, entry.position)
    log.tenant = tenant
    log.entries.push(entry)
    this.resize(log, sizeOf(entry))
    this.cut(log, MAX_PLUGIN_BYTES)
    if (this.bytes > MAX_TOTAL_BYTES) for (const cut of logsToCut(this.byPlugin.values())) this.cut(...cut)
    this.followers.emit(`line:${plugin}`, entry)
  }

  /** Oldest first, as in `unstored`. */
  entriesOf(plugin: string, fromPosition = 0): Positioned<T>[] {
    return this.byPlugin.get(plugin)?.entries.filter(({ position }) => position >= fromPosition) ?? []
  }

  unstored(plugin: string): Positioned<T>[] {
    const from = this.unstoredFrom.get(plugin)
    return from === undefined ? [] : this.entriesOf(plugin, from)
  }

  /** The one that has waited longest comes first. */
  pluginsWithUnstored(): string[] {
    return [...this.unstoredFrom.keys()]
  }

  markStored(plugin: string, lastPosition: number): void {
    const newest = this.byPlugin.get(plugin)?.entries.at(-1)?.position ?? 0
    this.unstoredFrom.delete(plugin)
    if (newest > lastPosition) this.unstoredFrom.set(plugin, lastPosition + 1)
  }

  /** The plugin that has an entry of this request. */
  pluginOf(requestId: string, among: (plugin: string) => boolean): string | undefined {
    for (const { plugin, entries } of this.byPlugin.values()) {
      if (among(plugin) && entries.some(({ line }) => line.requestId === requestId)) return plugin
    }
    return undefined
  }

  follow(plugin: string, listener: (entry: Positioned<T>) => void, signal: AbortSignal): void {
    if (signal.aborted) return
    this.followers.on(`line:${plugin}`, listener)
    signal.addEventListener('abort', () => this.followers.off(`line:${plugin}`, listener), { once: true })
  }

  forget(plugin: string): void {
    this.bytes -= this.byPlugin.get(plugin)?.bytes ?? 0
    this.byPlugin.delete(plugin)
    this.unstoredFrom.delete(plugin)
  }

  private cut(log: PluginLog<T>, allowedBytes: number): void {
    while (log.entries.length > MAX_LINES || log.bytes > allowedBytes) {
      this.resize(log, -sizeOf(log.entries.shift() as Positioned<T>))
    }
    if (log.entries.length === 0) this.forget(log.plugin)
  }

  private resize(log: PluginLog<T>, bytes: number): void {
    log.bytes += bytes
    this.bytes += bytes
  }
}
