import { Outflow, WINDOW_BYTES } from '../../protocol/flow.js'
import type { FrameWriter } from '../../protocol/writer.js'
import type { Body } from './exchange.js'

/** Below this, allocating is cheap. */
const MIN_REUSED_BYTES = WINDOW_BYTES / 8
const MAX_FREE_BUFFERS = 128

/** The buffers of bodies that are done with. Garbage of this size makes V8 collect the whole heap again and again. */
const freeBuffers: Buffer[] = []

/** A body that is all at hand, so that it can always be given to another process. */
export class WholeBody implements Body {
  readonly repeatable = true
  private bytes: Buffer | undefined
  private readonly reusable: Buffer | undefined
  /** The exchange, and each channel that has yet to write the bytes out. */
  private users = 1
  private outflow: Outflow | undefined

  /** For `deps` that are about to be overwritten. */
  static copyOf(deps: Buffer[], length: number): WholeBody {
    if (length < MIN_REUSED_BYTES || length > WINDOW_BYTES) return new WholeBody(Buffer.concat(deps, length))
    const buffer = freeBuffers.pop() ?? Buffer.allocUnsafeSlow(WINDOW_BYTES)
    let filled = 0
    for (const part of deps) filled += part.copy(buffer, filled)
    return new WholeBody(buffer.subarray(0, filled), buffer)
  }

  constructor(bytes: Buffer, reusable?: Buffer) {
    this.bytes = bytes
    this.reusable = reusable
  }

  attach(writer: FrameWriter, id: number): void {
    this.outflow = new Outflow(writer, id, () => {})
    if (this.bytes) this.outflow.write(this.bytes)
    this.outflow.end()
    if (this.reusable === undefined || this.bytes === undefined) return
    // A process can answer without reading. What it reads later must not have become another request's body.
    this.users++
    writer.afterSent(() => this.release())
  }

  detach(): void {
    this.outflow = undefined
  }

  discard(): void {
    if (this.bytes === undefined) return
    this.bytes = this.outflow = undefined
    this.release()
  }

  grant(bytes: number): void {
    this.outflow?.grant(bytes)
  }

  private release(): void {
    if (--this.users === 0 && this.reusable && freeBuffers.length < MAX_FREE_BUFFERS) freeBuffers.push(this.reusable)
  }
}
