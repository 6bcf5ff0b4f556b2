import type { FrameWriter } from '../../protocol/writer.js'

/**
 * The host calls of one process that keep a place in their service until it has read their answers. The places bound
 * the memory that those answers take, so a process that asks for many large ones at once is not killed for it.
 */
export class HeldAnswers {
  /** Of the answers that have been written and not yet read. */
  bytes = 0
  private readonly writer: FrameWriter
  private readonly unanswered = new Map<number, () => void>()
  private readonly unread = new Set<() => void>()
  private closed = false

  constructor(writer: FrameWriter) {
    this.writer = writer
  }

  hold(id: number, release: () => void): void {
    this.unanswered.set(id, release)
  }

  /** Call straight after the frame of each answer. */
  onWritten(id: number, length: number): void {
    const release = this.unanswered.get(id)
    if (release === undefined) return
    this.unanswered.delete(id)
    const onRead = (): void => {
      if (!this.unread.delete(onRead)) return
      this.bytes -= length
      release()
    }
    this.unread.add(onRead)
    this.bytes += length
    if (this.closed) onRead()
    else this.writer.afterSent(onRead)
  }

  /** A call that is still running keeps its place, or a plugin could start any number by crashing. */
  close(): void {
    this.closed = true
    for (const onRead of this.unread) onRead()
  }
}
