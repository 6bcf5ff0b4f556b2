import { once } from 'node:events'
import { FrameDecoder, type FrameListener, ProtocolError } from '../../protocol/decoder.js'
import { Frame, PROTOCOL_VERSION } from '../../protocol/frames.js'
import { MARKER_BYTES, MARKER_FIELDS, MAX_SAMPLE_BYTES, MarkerField } from '../../protocol/marker.js'
import { readShared } from '../../protocol/shared-read.js'
import { FrameWriter } from '../../protocol/writer.js'
import { interruptIsUnderWay } from '../../sandbox/measure/interrupt.js'
import { readStat, readUsage } from '../../sandbox/measure/usage.js'
import type { Child, Exit } from '../../sandbox/process/child.js'
import { withTimeout } from '../../util/with-timeout.js'
import { Output } from '../report/output.js'
import { describeExit } from '../terminate/kill-cause.js'

const HELLO_MS = 30_000
const LAST_OUTPUT_MS = 50
const STACK_MS = 100
const MAX_STACK_MS = 500
const STACK_CHECK_MS = 25

export interface ChannelListener {
  onFrame: FrameListener
  /** The frames of one read have all been handed over. */
  onBatchEnd(): void
  onProtocolError(error: ProtocolError): void
}

/** See `MarkerField`. */
export interface Marker {
  lastStarted: number
  running: number
  stretch: number
  collecting: boolean
  collections: number
  keptBytes: number
}

/** Where the plugin's code was seen to be, in which stretch, and for which request. */
export interface StackSample {
  stretch: number
  exchangeId: number
  stack: string
}

/** How a process shares the CPU with others. */
export interface CpuControl {
  /** It was launched at a low priority. */
  lowPriority: boolean
  /** Makes it take turns with other processes that burn CPU, or lets it run freely again. */
  throttle(on: boolean): void
}

/** A running process that speaks the protocol. It is blank until an instance takes it. */
export class ProcessChannel {
  readonly child: Child
  readonly cpu: CpuControl
  readonly writer: FrameWriter
  readonly output: Output
  /** The process has exited, and what it wrote before that has been read. */
  readonly closed: Promise<Exit>
  /** The private memory of the empty process. */
  baselineBytes = 0
  /** When the bytes now being handed over were read. */
  readAt = 0
  listener: ChannelListener | undefined
  private readonly greeted: Promise<boolean>
  private readonly marker = new Uint32Array(MARKER_FIELDS)

  /** Takes over `child`, and disposes of it when it fails to say hello. */
  static async open(child: Child, cpu: CpuControl): Promise<ProcessChannel> {
    const channel = new ProcessChannel(child, cpu)
    if (await withTimeout(HELLO_MS, channel.greeted)) return channel
    const exit = await channel.destroy()
    throw new Error(`${describeExit(exit)} before it was ready: ${channel.output.stderrTail.trim().slice(-1000)}`)
  }

  private constructor(child: Child, cpu: CpuControl) {
    this.child = child
    this.cpu = cpu
    this.writer = new FrameWriter(child.channel)
    this.output = new Output(child.stdout, child.stderr)
    const pipes = [child.channel, child.stdout, child.stderr].map((pipe) => once(pipe, 'close').catch(() => {}))
    this.closed = child.exited.then(async (exit) => {
      await withTimeout(LAST_OUTPUT_MS, Promise.all(pipes))
      this.output.finish()
      return exit
    })
    this.greeted = new Promise((resolve) => {
      void this.closed.then(() => resolve(false))
      this.read((type, id, data, start, end) => {
        if (this.listener) return this.listener.onFrame(type, id, data, start, end)
        this.baselineBytes = readUsage(child.pid)?.privateBytes ?? 0
        resolve(type === Frame.Hello && id === PROTOCOL_VERSION)
      })
    })
  }

  /** What the host has written and the process has not read. */
  get unsentBytes(): number {
    return this.child.channel.writableLength
  }

  readMarker(): Marker {
    const { marker } = this
    this.child.home.readMarker(marker)
    return {
      lastStarted: marker[MarkerField.LastStarted] ?? 0,
      running: marker[MarkerField.Running] ?? 0,
      stretch: marker[MarkerField.Stretch] ?? 0,
      collecting: marker[MarkerField.Collecting] === 1,
      collections: marker[MarkerField.Collections] ?? 0,
      keptBytes: (marker[MarkerField.KeptKb] ?? 0) * 1024,
    }
  }

  readStackSample(): StackSample | undefined {
    const text = this.child.home.readMarkerText(MARKER_BYTES, MAX_SAMPLE_BYTES)
    const [, stretch, exchangeId, stack] = /^(\d+) (\d+)\n(.+)$/s.exec(text) ?? []
    return stack ? { stretch: Number(stretch), exchangeId: Number(exchangeId), stack } : undefined
  }

  /** Makes Node print the stack that it is running, after which it ends by itself. */
  async interrupt(): Promise<void> {
    this.output.expectStack = true
    this.cpu.throttle(false)
    const { pid, exited } = this.child
    let cpuMs = readStat(pid)?.cpuMs ?? 0
    this.child.signal('SIGINT')
    for (let waitedMs = STACK_CHECK_MS; waitedMs <= MAX_STACK_MS; waitedMs += STACK_CHECK_MS) {
      if (await withTimeout(STACK_CHECK_MS, exited)) return
      // On a busy machine the process may not have had its turn yet. One that has had it since the interrupt reached it
      // is not going to answer.
      const stat = readStat(pid)
      if (stat && interruptIsUnderWay(pid)) cpuMs = stat.cpuMs
      else if (waitedMs >= STACK_MS && (!stat?.runnable || stat.cpuMs - cpuMs >= STACK_MS / 2)) return
    }
  }

  /** For a process that no instance has taken. */
  async destroy(): Promise<Exit> {
    await this.child.kill()
    const exit = await this.closed
    await this.child.dispose()
    return exit
  }

  private read(onFrame: FrameListener): void {
    const decoder = new FrameDecoder(onFrame)
    let broken = false
    readShared(this.child.channel, (chunk) => {
      if (broken) return
      this.readAt = performance.now()
      try {
        decoder.push(chunk)
        this.listener?.onBatchEnd()
      } catch (error) {
        // Whatever a frame makes go wrong costs that process its life, and not the host its own.
        broken = true
        const cause = error instanceof ProtocolError ? error : new ProtocolError('a frame that could not be handled')
        this.listener?.onProtocolError(cause)
      }
    })
  }
}
