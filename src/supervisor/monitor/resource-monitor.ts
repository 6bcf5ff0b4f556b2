import type { Limits } from '../../contract/manifest.js'
import { Frame } from '../../protocol/frames.js'
import type { SelfUsage } from '../../protocol/messages.js'
import { readDescendants } from '../../sandbox/measure/descendants.js'
import { CAN_MEASURE, readStat, readUsage, type Usage } from '../../sandbox/measure/usage.js'
import { Niceness, setNiceness } from '../../sandbox/process/priority.js'
import type { Marker, ProcessChannel } from '../process/process-channel.js'
import type { KillCause } from '../terminate/kill-cause.js'
import { BackgroundCpu } from './background-cpu.js'
import { CoreWait } from './core-wait.js'
import { CpuPriority } from './cpu-priority.js'
import { MemoryGauge } from './memory-gauge.js'
import { ScratchAndChildren } from './scratch-and-children.js'
import { StretchClock } from './stretch-clock.js'

/** A process that has not answered for this long gets no new requests. */
const STALLED_MS = 100
/** A process is watched on every tick while it is busy, and then ever less often, between these two intervals. */
const FIRST_QUIET_MS = 100
const LAST_QUIET_MS = 2000
/** A process that uses no CPU at all can be blocked only by waiting, which harms nobody until a request comes. */
const ASLEEP_PING_MS = 20_000
const RESAMPLE_MS = 4
/** Below 1, since the kernel adds up a running process's time only every few milliseconds. */
const SATURATED_SHARE = 0.75

/** The time from one `watch` of a process to the next. */
export interface Interval {
  elapsedMs: number
  /** Of that, the time in which the process had no core, or the host was not running. */
  excusedMs: number
  /** Its event loop had next to no rest. */
  saturated: boolean
}

/** Measures one process against its limits. */
export class ResourceMonitor {
  rssBytes = 0
  cpuMs = 0
  responses = 0
  /** As of the last `watch`. */
  marker: Marker
  readonly interval: Interval = { elapsedMs: 0, excusedMs: 0, saturated: false }
  readonly stretch: StretchClock
  private readonly scratchAndChildren: ScratchAndChildren
  private readonly memory: MemoryGauge
  private readonly backgroundCpu: BackgroundCpu
  private readonly coreWait: CoreWait
  private readonly priority: CpuPriority
  private readonly channel: ProcessChannel
  private niceness: number
  private sampledAt = 0
  /** When it was last seen to have run. */
  private changedAt = 0
  private pingedAt = 0
  private lastPingAt = 0
  private activeAt = 0
  private watchedAt = performance.now()
  /** It has had work since its CPU time was last read. */
  private hadWork = true
  /** Kept until the next `watch`: at its pong a process is in the runtime's code, and its stack would name no line. */
  private overCpuLimit: KillCause | undefined

  constructor(channel: ProcessChannel, limits: Limits) {
    this.priority = new CpuPriority(channel.cpu.lowPriority, performance.now())
    this.niceness = channel.cpu.lowPriority ? Niceness.Lowest : Niceness.Normal
    // What the blank process spent on booting is not the plugin's doing.
    this.cpuMs = readStat(channel.child.pid)?.cpuMs ?? 0
    this.channel = channel
    this.marker = channel.readMarker()
    this.scratchAndChildren = new ScratchAndChildren(channel.child, limits)
    this.memory = new MemoryGauge(channel, limits.memoryMb)
    this.backgroundCpu = new BackgroundCpu(limits.backgroundCpuMs)
    this.coreWait = new CoreWait(channel.child.pid)
    this.stretch = new StretchClock(limits.blockMs)
  }

  get usedMb(): number {
    return this.memory.usedMb
  }

  get bytesWithDescendants(): number {
    return this.rssBytes + this.scratchAndChildren.descendants.privateBytes
  }

  /** How long its event loop has run. Where the kernel does not count that, its other threads count too. */
  get ranMs(): number {
    return this.coreWait.totalRanMs ?? this.cpuMs
  }

  get hasLowPriority(): boolean {
    return this.priority.lowPriority
  }

  /** How long the process has left a ping unanswered, for whatever reason. */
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
    this.responses++
    this.priority.noteResponse()
  }

  noteChunk(): void {
    this.priority.noteChunk()
  }

  onLoaded(now: number): KillCause | undefined {
    const cause = this.sample(now, this.channel.readMarker())
    this.priority.noteLoaded()
    this.stretch.restart()
    return cause
  }

  /** For a process with no work: whether it is time to `watch` it again. */
  due(now: number): boolean {
    const intervalMs = Math.min(Math.max(now - this.activeAt, FIRST_QUIET_MS), LAST_QUIET_MS)
    return this.pingedAt !== 0 || this.overCpuLimit !== undefined || now - this.watchedAt >= intervalMs
  }

  /** `lostMs` is time in which the host itself did not run, which says nothing about the process. */
  watch(now: number, working: boolean, lostMs: number): KillCause | undefined {
    if (this.overCpuLimit) return this.overCpuLimit
    if (working) this.noteWork(now)
    const elapsedMs = now - this.watchedAt
    this.watchedAt = now
    const unchanged = this.unchanged()
    const wantsPing = !unchanged || now - this.lastPingAt >= ASLEEP_PING_MS
    if (!wantsPing && this.pingedAt === 0) return undefined
    const movedOn = this.measureTime(elapsedMs, lostMs)
    if (this.pingedAt === 0) this.ping(now)
    if (unchanged) return undefined
    const cause = this.scratchAndChildren.watch(now) ?? this.sample(now, this.marker)
    if (this.sampledAt === now) this.hadWork = working
    return cause ?? (movedOn ? this.backgroundCpu.verdict(now) : undefined)
  }

  /** False when the process deserves its priority back and cannot have it, so that only a new one will do. */
  adjustPriority(now: number, loading: boolean, recentlyKilled: boolean): boolean {
    const { priority } = this
    this.channel.cpu.throttle(recentlyKilled && priority.lowPriority && this.stalledMs(now) > 0)
    if (this.sampledAt !== now && !priority.lowPriority) return true
    priority.update(now, loading)
    const lowered = Math.max(this.niceness, recentlyKilled ? Niceness.Lowest : Niceness.Low)
    const niceness = priority.lowPriority ? lowered : Niceness.Normal
    if (niceness === this.niceness) return true
    this.niceness = niceness
    const pids = [this.channel.child.pid, ...this.scratchAndChildren.descendants.pids]
    return setNiceness(pids, niceness) || priority.lowPriority
  }

  /** Too much CPU is judged only when the process is known to get on with its work: a plain loop is `blocked` instead. */
  onPong(now: number, report: SelfUsage | undefined): KillCause | undefined {
    this.pingedAt = 0
    this.stretch.restart()
    const cause = report && !CAN_MEASURE ? this.recordSelfReported(now, report) : undefined
    this.overCpuLimit ??= this.backgroundCpu.verdict(now)
    return cause
  }

  /** A slow request may have built something big. This finds it before the response can claim success. */
  afterSlowRequest(now: number): KillCause | undefined {
    const { scratchAndChildren } = this
    const justSampled = now - this.sampledAt <= RESAMPLE_MS
    // Under load every request is slow, and reading the marker for each would cost throughput.
    if (justSampled && !this.memory.nearLimit) return undefined
    const marker = this.channel.readMarker()
    if (justSampled && marker.collections === this.marker.collections) return undefined
    return (scratchAndChildren.mayHaveGrown ? scratchAndChildren.survey(now) : undefined) ?? this.sample(now, marker)
  }

  /** For a process that is being killed, and is watched no more. Once it is gone, its CPU time cannot be read. */
  readLastCpu(): void {
    const { child } = this.channel
    const own = CAN_MEASURE && child.running ? readStat(child.pid) : undefined
    if (own === undefined) return
    const ofDescendants = child.mayHaveChildren ? (readDescendants(child.pid)?.cpuMs ?? 0) : 0
    this.cpuMs = Math.max(this.cpuMs, own.cpuMs + ofDescendants)
  }

  close(): void {
    this.scratchAndChildren.close()
  }

  /** True when the process has not answered its ping, and yet has gone on to another stretch of code. */
  private measureTime(elapsedMs: number, lostMs: number): boolean {
    const waitedMs = this.coreWait.take(elapsedMs)
    this.interval.elapsedMs = elapsedMs
    this.interval.excusedMs = Math.max(waitedMs, lostMs)
    this.interval.saturated = this.coreWait.ranMs + waitedMs >= SATURATED_SHARE * elapsedMs
    const { stretch } = this.marker
    this.marker = this.channel.readMarker()
    if (this.pingedAt === 0) return false
    this.pingedAt += lostMs
    const movedOn = this.marker.stretch !== stretch || this.marker.collecting
    if (movedOn) this.stretch.restart()
    else this.stretch.advance(Math.max(0, elapsedMs - lostMs), Math.max(0, waitedMs - lostMs))
    return movedOn
  }

  private ping(now: number): void {
    this.pingedAt = this.lastPingAt = now
    this.channel.writer.empty(Frame.Ping, CAN_MEASURE ? 0 : 1)
    this.channel.writer.flush()
  }

  private sample(now: number, marker: Marker): KillCause | undefined {
    const usage = CAN_MEASURE ? readUsage(this.channel.child.pid) : undefined
    if (usage || !CAN_MEASURE) this.sampledAt = now
    return usage && this.record(now, usage, marker)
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
    const usage = { rssBytes, privateBytes: rssBytes, peakPrivateBytes: rssBytes, cpuMs }
    return this.record(now, usage, this.channel.readMarker())
  }

  private record(now: number, usage: Usage, marker: Marker): KillCause | undefined {
    const { descendants } = this.scratchAndChildren
    const spentMs = usage.cpuMs + descendants.cpuMs - this.cpuMs
    if (spentMs > 0 || this.hadWork) this.changedAt = now
    if (spentMs > 0) {
      this.priority.noteCpu(spentMs)
      this.cpuMs += spentMs
      // Answering pings costs a little too, which must not keep the process watched closely for ever.
      if (spentMs > 10) this.activeAt = now
      if (!this.hadWork) this.backgroundCpu.add(now, spentMs)
    }
    this.rssBytes = usage.rssBytes
    return this.memory.judge(now, usage, descendants.privateBytes, marker)
  }
}
