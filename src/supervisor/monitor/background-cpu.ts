import type { KillCause } from '../terminate/kill-cause.js'

const WINDOW_MS = 10_000

/** The CPU time that a process has lately used for no request. */
export class BackgroundCpu {
  private readonly limit: number
  private readonly samples: { at: number; ms: number }[] = []
  private totalMs = 0

  constructor(backgroundCpuMs: number) {
    this.limit = backgroundCpuMs
  }

  add(now: number, ms: number): void {
    this.samples.push({ at: now, ms })
    this.totalMs += ms
  }

  verdict(now: number): KillCause | undefined {
    const { samples, limit } = this
    while (samples[0] && samples[0].at < now - WINDOW_MS) this.totalMs -= samples.shift()?.ms ?? 0
    return this.totalMs > limit ? { reason: 'cpu', limit, observed: Math.round(this.totalMs) } : undefined
  }
}
