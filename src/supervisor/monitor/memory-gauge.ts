import { MB } from '../../contract/names.js'
import { Frame } from '../../protocol/frames.js'
import { GARBAGE_MB } from '../../protocol/marker.js'
import type { Usage } from '../../sandbox/measure/usage.js'
import type { Marker, ProcessChannel } from '../process/process-channel.js'
import type { KillCause } from '../terminate/kill-cause.js'

const COLLECT_ABOVE = 0.75
/** A process whose freed memory keeps it over the limit is measured again after this long, or ten collections' time. */
const RECHECK_MS = 1000

/**
 * Holds a process to `limits.memoryMb`. What counts is the memory that a garbage collection leaves in use. The process
 * reports that itself, so it is believed only up to `GARBAGE_MB` over the limit.
 */
export class MemoryGauge {
  usedMb = 0
  /** As of the last `judge`, it was close enough to its limit to have its garbage collected. */
  nearLimit = false
  private readonly channel: ProcessChannel
  private readonly limit: number
  private collectAboveMb: number
  private collections = 0
  /** Set while a collection has been asked for and not reported. */
  private askedAt: number | undefined
  private recheckAt = 0
  /** The CPU time of the process when its last collection was reported. */
  private collectedAtCpuMs = 0

  constructor(channel: ProcessChannel, memoryMb: number) {
    this.channel = channel
    this.limit = memoryMb
    this.collectAboveMb = memoryMb * COLLECT_ABOVE
  }

  judge(now: number, usage: Usage, descendantBytes: number, marker: Marker): KillCause | undefined {
    const { limit } = this
    const toMb = (privateBytes: number): number => Math.max(0, privateBytes - this.channel.baselineBytes) / MB
    this.usedMb = toMb(usage.privateBytes)
    const totalMb = this.usedMb + descendantBytes / MB
    const peakMb = Math.max(toMb(usage.peakPrivateBytes), totalMb)
    if (peakMb > limit + GARBAGE_MB || descendantBytes / MB > limit) return this.over(peakMb)
    if (marker.collections !== this.collections) {
      const sharedBytes = usage.rssBytes - usage.privateBytes
      const keptMb = toMb(marker.keptBytes - sharedBytes) + descendantBytes / MB
      if (keptMb > limit) return this.over(keptMb)
      this.collections = marker.collections
      this.recheckAt = now + Math.max(RECHECK_MS, 10 * Math.min(now - (this.askedAt ?? now), RECHECK_MS))
      this.askedAt = undefined
      this.collectedAtCpuMs = usage.cpuMs
      // Only more growth brings another collection, so that a plugin that really uses its memory is left in peace.
      this.collectAboveMb = totalMb + Math.max((limit - keptMb) / 2, limit / 64)
    }
    this.nearLimit = totalMb >= limit * COLLECT_ABOVE
    if (!this.nearLimit) this.collectAboveMb = limit * COLLECT_ABOVE
    // A leak can fill freed memory without making the process grow.
    const recheck = totalMb > limit && usage.cpuMs > this.collectedAtCpuMs && now >= this.recheckAt
    if (this.askedAt === undefined && (totalMb > this.collectAboveMb || recheck)) {
      this.askedAt = now
      this.channel.writer.empty(Frame.Collect, 0)
    }
    return undefined
  }

  private over(mb: number): KillCause {
    return { reason: 'memory', limit: this.limit, observed: Math.ceil(mb) }
  }
}
