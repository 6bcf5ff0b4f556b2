import { ProtocolError } from './decoder.js'
import { Frame } from './frames.js'
import type { FrameWriter } from './writer.js'

/** How far a stream's sender may be ahead of its reader. One slow stream therefore never holds up the channel. */
export const WINDOW_BYTES = 128 * 1024
/** Each frame costs at least this much of the window, which bounds the number of frames as well as their bytes. */
const MIN_FRAME_COST = 1024
/** The pieces of a chunk that does not fit the window, so that one can travel while another is used. */
const MAX_DATA_BYTES = 64 * 1024

/** The sending end of one stream. */
export class Outflow {
  private readonly writer: FrameWriter
  private readonly id: number
  private readonly onDrain: () => void
  private readonly waiting: Uint8Array[] = []
  private credit = WINDOW_BYTES
  private ending = false

  /** `onDrain` is called when everything that had to wait for credit has gone out. */
  constructor(writer: FrameWriter, id: number, onDrain: () => void) {
    this.writer = writer
    this.id = id
    this.onDrain = onDrain
  }

  /** False means: write no more before `onDrain`. */
  write(chunk: Uint8Array): boolean {
    if (chunk.length > 0) this.waiting.push(chunk)
    return this.send()
  }

  /** False means that the end follows what is still waiting, at `onDrain`. */
  end(): boolean {
    this.ending = true
    return this.send()
  }

  grant(bytes: number): void {
    this.credit += bytes
    if (bytes === 0 || this.credit > WINDOW_BYTES) throw new ProtocolError('credit for bytes that were never sent')
    if (this.waiting.length > 0 && this.send()) this.onDrain()
  }

  private send(): boolean {
    for (let chunk = this.waiting[0]; chunk !== undefined; chunk = this.waiting[0]) {
      if (this.credit < MIN_FRAME_COST) return false
      const size = chunk.length <= this.credit ? chunk.length : Math.min(this.credit, MAX_DATA_BYTES)
      this.writer.bytes(Frame.Data, this.id, size === chunk.length ? chunk : chunk.subarray(0, size))
      this.credit -= costOf(size)
      if (size === chunk.length) this.waiting.shift()
      else this.waiting[0] = chunk.subarray(size)
    }
    if (this.ending) this.writer.empty(Frame.End, this.id)
    this.ending = false
    return true
  }
}

/** The receiving end of one stream: checks the sender against the window, and reopens it as chunks are used. */
export class Inflow {
  private readonly writer: FrameWriter
  private readonly id: number
  private outstanding = 0
  private used = 0

  constructor(writer: FrameWriter, id: number) {
    this.writer = writer
    this.id = id
  }

  /**
   * Gives the chunk to keep: a copy, since the channel reads into the same buffer again. It is not cut from Node's pool,
   * where its `.buffer` would show the chunks of other streams.
   */
  accept(data: Buffer, start: number, end: number): Buffer {
    this.outstanding += costOf(end - start)
    if (this.outstanding > WINDOW_BYTES) throw new ProtocolError('more data than it had credit for')
    const chunk = Buffer.allocUnsafeSlow(end - start)
    data.copy(chunk, 0, start, end)
    return chunk
  }

  /** Some of what has arrived has not been taken yet. */
  get backlogged(): boolean {
    return this.outstanding > this.used
  }

  release(chunkBytes: number): void {
    this.used += costOf(chunkBytes)
    if (this.used < WINDOW_BYTES / 4) return
    this.writer.number(Frame.Credit, this.id, this.used)
    this.outstanding -= this.used
    this.used = 0
  }
}

/** What handles the frames of one open stream. */
export interface StreamPeer {
  onData(data: Buffer, start: number, end: number): void
  onEnd(): void
  onCredit(bytes: number): void
  onCancel(): void
}

function costOf(bytes: number): number {
  return Math.max(bytes, MIN_FRAME_COST)
}
