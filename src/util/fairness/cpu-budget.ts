import { availableParallelism } from 'node:os'

/** What one tenant's builds, trial loads and evals may use together while the host is busy, in cores. */
const SHARE_CORES = availableParallelism() * 0.08
/** How far ahead of that share a tenant may be before its work waits. */
const BURST_MS = 600
/** However much one piece of work used, the next waits for no longer than this. */
const MAX_WAIT_MS = 20_000
/** The host counts as busy when its event loop works for more than this share of the time. */
const BUSY_UTILISATION = 0.5
const SAMPLE_MS = 250
/** The most that it takes to start a process and to clean up after it, which its own CPU time leaves out. */
export const PROCESS_START_MS = 300

export interface CpuShare {
  cores: number
  /** How far ahead of that share one may be. */
  burstMs: number
}

/**
 * Keeps a tenant's builds, trial loads and evals from taking the CPU that requests need. Work is charged when it ends,
 * and a tenant that is past its share waits before its next piece starts. No deadline runs during that wait.
 */
export class CpuBudget {
  /** When each tenant's share will have paid for all that it has used. The one charged longest ago comes first. */
  private readonly paidAt = new Map<string, number>()
  private readonly isBusy: (now: number) => boolean
  private readonly share: CpuShare

  constructor(isBusy: (now: number) => boolean, share: CpuShare = { cores: SHARE_CORES, burstMs: BURST_MS }) {
    this.isBusy = isBusy
    this.share = share
  }

  /** CPU that nobody else wanted is free. */
  charge(tenant: string, cpuMs: number, now = performance.now()): void {
    if (!this.isBusy(now)) return
    const { cores, burstMs } = this.share
    const paidAt = Math.max(now, this.paidAt.get(tenant) ?? 0) + cpuMs / cores
    this.paidAt.delete(tenant)
    this.paidAt.set(tenant, Math.min(paidAt, now + burstMs / cores + MAX_WAIT_MS))
    for (const [other, at] of this.paidAt) {
      if (at > now) break
      this.paidAt.delete(other)
    }
  }

  allows(tenant: string, now = performance.now()): boolean {
    const busy = this.isBusy(now)
    return !busy || (this.paidAt.get(tenant) ?? 0) - now <= this.share.burstMs / this.share.cores
  }
}

let sample = { at: 0, busy: false, total: performance.eventLoopUtilization() }

function eventLoopIsBusy(now: number): boolean {
  if (now - sample.at >= SAMPLE_MS) {
    const total = performance.eventLoopUtilization()
    const { utilization } = performance.eventLoopUtilization(total, sample.total)
    sample = { at: now, busy: utilization > BUSY_UTILISATION, total }
  }
  return sample.busy
}

/** There is one for the whole process, as there is one event loop. */
export const cpuBudget = new CpuBudget(eventLoopIsBusy)
