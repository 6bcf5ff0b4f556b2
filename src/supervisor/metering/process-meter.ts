import { MB } from '../../contract/names.js'
import type { ResourceMonitor } from '../monitor/resource-monitor.js'
import type { EventSink } from '../report/event-sink.js'

const INTERVAL_MS = 100

/** Adds the CPU time and the memory of one process to its owner's usage while it runs, so that no end can lose them. */
export class ProcessMeter {
  private readonly monitor: ResourceMonitor
  private readonly owner: EventSink
  /** It starts at what the process spent on booting Node, which is not the plugin's doing. */
  private countedCpuMs: number
  private countedAt = performance.now()

  constructor(monitor: ResourceMonitor, owner: EventSink) {
    this.monitor = monitor
    this.owner = owner
    this.countedCpuMs = Math.round(monitor.cpuMs)
  }

  countIfDue(now: number): void {
    if (now - this.countedAt >= INTERVAL_MS) this.count(now)
  }

  count(now: number): void {
    const totals = this.owner.usage?.()
    if (totals === undefined) return
    const cpuMs = Math.round(this.monitor.cpuMs)
    totals.cpuMs += cpuMs - this.countedCpuMs
    totals.memoryMbMs += Math.round((this.monitor.bytesWithDescendants / MB) * (now - this.countedAt))
    this.countedCpuMs = cpuMs
    this.countedAt = now
  }
}
