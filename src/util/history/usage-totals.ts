import type { UsageFigures } from '../../contract/history/usage.js'
import { LatencyCounts } from './latency-counts.js'

/** What was used in some stretch of time. All are whole numbers, so that minutes add up to their hour exactly. */
export class UsageTotals {
  requests = 0
  errors = 0
  kills = 0
  cpuMs = 0
  memoryMbMs = 0
  bytesOut = 0
  readonly latencies = new LatencyCounts()

  merge(other: UsageTotals): void {
    this.requests += other.requests
    this.errors += other.errors
    this.kills += other.kills
    this.cpuMs += other.cpuMs
    this.memoryMbMs += other.memoryMbMs
    this.bytesOut += other.bytesOut
    this.latencies.merge(other.latencies)
  }

  figures(): UsageFigures {
    const { requests, errors, kills, cpuMs, bytesOut } = this
    const [p50Ms, p99Ms] = [this.latencies.percentile(50), this.latencies.percentile(99)]
    return { requests, errors, kills, cpuMs, memoryMbSeconds: this.memoryMbMs / 1000, bytesOut, p50Ms, p99Ms }
  }
}
