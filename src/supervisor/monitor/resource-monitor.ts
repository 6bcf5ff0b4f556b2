import type { Limits } from '../../contract/manifest.js'
import { MB } from '../../contract/names.js'
import { Frame } from '../../protocol/frames.js'
import type { SelfUsage } from '../../protocol/messages.js'
import { CAN_MEASURE, readStat, readUsage, type Usage } from '../../sandbox/measure/usage.js'
import { setLowPriority } from '../../sandbox/process/priority.js'
import type { ProcessChannel } from '../process/process-channel.js'
import type { KillCause } from '../terminate/kill-cause.js'
import { CpuPriority } from './cpu-priority.js'
import { ScratchAndChildren } from './scratch-and-children.js'

/** A process that has not answered for this long gets no new requests. */
const STALLED_MS = 100
const CPU_WINDOW_MS = 10_000
/** A process is watched on every tick while it is busy, and then ever less often, between these two intervals. */
const FIRST_QUIET_MS = 100
const LAST_QUIET_MS = 2000
/** A process that uses no CPU at all can be blocked only by waiting, which harms nobody until a request comes. */
const ASLEEP_PING_MS = 20_000
const COLLECT_ABOVE = 0.75
const RESAMPLE_MS = 4

/** Measures one process against its limits. */
export class ResourceMonitor {
  rssBytes = 0
  cpuMs = 0
  usedMb = 0
  private readonly scratchAndChildren: ScratchAndChildren
  private readonly priority: CpuPriority
  private readonly channel: ProcessChannel
  private readonly limits: Limits
  private sampledAt = 0
  /** When it was last seen to have run. */
  private changedAt = 0
  private pingedAt = 0
  private lastPingAt = 0
  private activeAt = 0
  private watchedAt = 0
  private hadWork = true
  private collectAboveMb: number
  private readonly backgroundCpu: { at: number; ms: number }[] = []
  private backgroundCpuMs = 0

  constructor(channel: ProcessChannel, limits: Limits) {
    this.priority = new CpuPriority(channel.cpu.lowPriority, performance.now())
    // What the blank process spent on booting is not the plugin's doing.
    this.cpuMs = readStat(channel.child.pid)?.cpuMs ?? 0
    this.channel = channel
    this.limits = limits
    this.scratchAndChildren = new ScratchAndChildren(channel.child, limits)
    this.collectAboveMb = limits.memoryMb * COLLECT_ABOVE
  }

  get hasLowPriority(): boolean {
    return this.priority.lowPriority
  }

  /** How long the process has left a ping unanswered. */
  stalledMs(now: number): number {
    return this.pingedAt === 0 ? 0 : now - this.pingedAt
  }

  isStalled(now: number): boolean {
    return this.stalledMs(now) >= STALLED_MS
  }

  /** CPU used from the last sample to the next is not background CPU. */
  noteWork(now: number): void {
    this.hadWork = true
    this.activeAt = now
  }

  noteResponse(): void {
    this.priority.noteResponse()
  }

  noteChunk(): void {
    this.priority.noteChunk()
  }

  onLoaded(now: number): KillCause | undefined {
    const cause = this.sample(now)
    this.priority.noteLoaded()
    return cause
  }

  /** The host itself did not run for this long, which says nothing about the process. */
  discountHostStall(ms: number): void {
    if (this.pingedAt !== 0) this.pingedAt += ms
  }

  /** For a process with no work: whether it is time to `watch` it again. */
  due(now: number): boolean {
    const intervalMs = Math.min(Math.max(now - this.activeAt, FIRST_QUIET_MS), LAST_QUIET_MS)
    return this.pingedAt !== 0 || now - this.watchedAt >= intervalMs
  }

  watch(now: number, working: boolean): KillCause | undefined {
    if (working) this.noteWork(now)
    this.watchedAt = now
    const unchanged = this.unchanged()
    if (this.pingedAt === 0 && (!unchanged || now - this.lastPingAt >= ASLEEP_PING_MS)) {
      this.pingedAt = this.lastPingAt = now
      this.channel.writer.empty(Frame.Ping, CAN_MEASURE ? 0 : 1)
      this.channel.writer.flush()
    }
    if (unchanged) return undefined
    const cause = this.scratchAndChildren.watch(now) ?? this.sample(now)
    this.hadWork = working
    return cause
  }

  /** False when the process deserves its priority back and cannot have it, so that only a new one will do. */
  adjustPriority(now: number, loading: boolean, mayPause: boolean): boolean {
    const { priority } = this
    this.channel.cpu.throttle(mayPause && priority.lowPriority && this.stalledMs(now) > 0)
    if (this.sampledAt !== now && !priority.lowPriority) return true
    if (!priority.update(now, loading)) return true
    return (
      setLowPriority([this.channel.child.pid, ...this.scratchAndChildren.descendants.pids], priority.lowPriority) ||
      priority.lowPriority
    )
  }

  /** Too much CPU is judged only here, when the loop is known to turn: a plain loop is `blocked` instead. */
  onPong(now: number, report: SelfUsage | undefined): KillCause | undefined {
    this.pingedAt = 0
    const cause = report && !CAN_MEASURE ? this.recordSelfReported(now, report) : undefined
    while (this.backgroundCpu[0] && this.backgroundCpu[0].at < now - CPU_WINDOW_MS) {
      this.backgroundCpuMs -= this.backgroundCpu.shift()?.ms ?? 0
    }
    const limit = this.limits.backgroundCpuMs
    if (cause || this.backgroundCpuMs <= limit) return cause
    return { reason: 'cpu', limit, observed: Math.round(this.backgroundCpuMs) }
  }

  /** A slow request may have built something big. This finds it before the response can claim success. */
  afterSlowRequest(now: number): KillCause | undefined {
    const { scratchAndChildren } = this
    if (now - this.sampledAt <= RESAMPLE_MS) return undefined
    return (scratchAndChildren.mayHaveGrown ? scratchAndChildren.survey(now) : undefined) ?? this.sample(now)
  }

  close(): void {
    this.scratchAndChildren.close()
  }

  private sample(now: number): KillCause | undefined {
    const usage = CAN_MEASURE ? readUsage(this.channel.child.pid) : undefined
    this.sampledAt = now
    return usage && this.record(now, usage)
  }

  /** A process that has used no CPU cannot have grown. That takes one read to find out, and a full check dozens. */
  private unchanged(): boolean {
    const { child } = this.channel
    if (this.hadWork || this.watchedAt - this.activeAt < LAST_QUIET_MS) return false
    if (child.mayHaveChildren || !CAN_MEASURE || this.scratchAndChildren.pending) return false
    return readStat(child.pid)?.cpuMs === this.cpuMs && this.scratchAndChildren.surveyedAt >= this.changedAt
  }

  private recordSelfReported(now: number, { rssBytes, cpuMs }: SelfUsage): KillCause | undefined {
    this.channel.baselineBytes ||= rssBytes
    return this.record(now, { rssBytes, privateBytes: rssBytes, peakPrivateBytes: rssBytes, cpuMs })
  }

  private record(now: number, usage: Usage): KillCause | undefined {
    const { descendants } = this.scratchAndChildren
    const spentMs = usage.cpuMs + descendants.cpuMs - this.cpuMs
    if (spentMs > 0 || this.hadWork) this.changedAt = now
    if (spentMs > 0) {
      this.priority.noteCpu(spentMs)
      this.cpuMs += spentMs
      // Answering pings costs a little too, which must not keep the process watched closely for ever.
      if (spentMs > 10) this.activeAt = now
      if (!this.hadWork) {
        this.backgroundCpu.push({ at: now, ms: spentMs })
        this.backgroundCpuMs += spentMs
      }
    }
    this.rssBytes = usage.rssBytes
    this.usedMb = Math.max(0, usage.privateBytes - this.channel.baselineBytes) / MB
    const limit = this.limits.memoryMb
    const peakBytes = Math.max(usage.peakPrivateBytes, usage.privateBytes + descendants.privateBytes)
    const peakMb = (peakBytes - this.channel.baselineBytes) / MB
    if (peakMb > limit) return { reason: 'memory', limit, observed: Math.ceil(peakMb) }
    this.askToCollect()
    return undefined
  }

  /** Asks again only after more growth, so that a plugin that really uses its memory is left in peace. */
  private askToCollect(): void {
    const limit = this.limits.memoryMb
    const floorMb = limit * COLLECT_ABOVE
    if (this.usedMb < floorMb) this.collectAboveMb = floorMb
    if (this.usedMb <= this.collectAboveMb) return
    this.collectAboveMb = (this.usedMb + limit) / 2
    this.channel.writer.empty(Frame.Collect, 0)
  }
}
