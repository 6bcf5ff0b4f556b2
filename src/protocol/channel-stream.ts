import { Duplex } from 'node:stream'
import { ProtocolError } from './decoder.js'
import { Inflow, Outflow, type StreamPeer } from './flow.js'
import { Frame } from './frames.js'
import type { FrameWriter } from './writer.js'

/**
 * One end of a flow-controlled byte stream over the channel; each direction ends by itself. When the other end is
 * destroyed, this one emits `cancel`, discards writes, and still gives its reader what had arrived.
 */
export class ChannelStream extends Duplex implements StreamPeer {
  cancelled = false
  /** The other end was destroyed before it had ended its data. */
  truncated = false
  private readonly writer: FrameWriter
  private readonly id: number
  private readonly defer: (deliver: () => void) => void
  private readonly inflow: Inflow
  private readonly outflow: Outflow
  private readonly arrived: (Buffer | null)[] = []
  private endArrived = false
  private wanted = false
  private onSent: (() => void) | undefined

  /** `defer` chooses when the reader gets what has arrived. */
  constructor(writer: FrameWriter, id: number, defer: (deliver: () => void) => void = process.nextTick) {
    // Chunks wait in `arrived`, where the window bounds their number as well as their bytes.
    super({ readableHighWaterMark: 1 })
    this.writer = writer
    this.id = id
    this.defer = defer
    this.inflow = new Inflow(writer, id)
    this.outflow = new Outflow(writer, id, () => process.nextTick(this.sent))
  }

  onData(data: Buffer, start: number, end: number): void {
    if (end === start) throw new ProtocolError('a data frame with no data')
    this.receive(this.inflow.accept(data, start, end))
  }

  onEnd(): void {
    this.receive(null)
  }

  onCredit(bytes: number): void {
    if (!this.destroyed) this.outflow.grant(bytes)
  }

  onCancel(): void {
    if (this.cancelled) throw new ProtocolError('a second cancel for one stream')
    this.cancelled = true
    this.truncated = !this.endArrived
    if (this.truncated) this.receive(null)
    process.nextTick(() => {
      this.emit('cancel')
      this.sent()
    })
  }

  override _read(): void {
    this.wanted = true
    this.deliver()
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    if (this.cancelled || this.outflow.write(chunk)) done()
    else this.onSent = done
  }

  override _final(done: () => void): void {
    if (!this.cancelled) this.outflow.end()
    done()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const complete = this.endArrived && this.writableFinished
    if (!complete && !this.cancelled) this.writer.empty(Frame.Cancel, this.id)
    done(error)
  }

  private receive(chunk: Buffer | null): void {
    if (this.endArrived) throw new ProtocolError('more of a stream after its end')
    this.endArrived = chunk === null
    this.arrived.push(chunk)
    // Listeners run outside the decoder, so that one that throws cannot cost the channel the rest of a read.
    if (this.wanted) this.defer(this.deliver)
  }

  private readonly deliver = (): void => {
    while (this.wanted && !this.destroyed) {
      const chunk = this.arrived.shift()
      if (chunk === undefined) return
      if (chunk !== null && !this.endArrived) this.inflow.release(chunk.length)
      this.wanted = false
      if (this.push(chunk)) this.wanted = true
    }
  }

  private readonly sent = (): void => {
    const { onSent } = this
    this.onSent = undefined
    onSent?.()
  }
}
