import type { Readable } from 'node:stream'
import { Outflow } from '../../protocol/flow.js'
import type { FrameWriter } from '../../protocol/writer.js'
import type { Body } from './exchange.js'

/** `complete` says that all of it has arrived, though some may be unread. A raw connection is never complete. */
type Source = Readable & { readonly complete?: boolean }

/**
 * Feeds a request's body to a process. What has been sent is kept until the plugin is seen to read it, at most one
 * window, so that a request that never started can still be given whole to another process.
 */
export class StreamedBody implements Body {
  heardAt = 0
  private readonly source: Source
  private readonly maxBytes: number
  private readonly onTooLarge: () => void
  private kept: Buffer[] | undefined = []
  private outflow: Outflow | undefined
  private bytes = 0
  private reading = false
  private ended = false

  constructor(source: Source, maxBytes: number, onTooLarge: () => void) {
    this.source = source
    this.maxBytes = maxBytes
    this.onTooLarge = onTooLarge
  }

  get repeatable(): boolean {
    return this.kept !== undefined
  }

  attach(writer: FrameWriter, id: number): void {
    const { source } = this
    const outflow = new Outflow(writer, id, this.resume)
    this.outflow = outflow
    this.heardAt = performance.now()
    let hasRoom = true
    for (const chunk of this.kept ?? []) hasRoom = outflow.write(chunk)
    if (this.ended) outflow.end()
    if (!this.reading) source.on('data', this.onData).on('end', this.onEnd)
    else if (hasRoom) source.resume()
    this.reading = true
  }

  detach(): void {
    this.outflow = undefined
    this.source.pause()
  }

  /** The rest is drained, within the limit, so that the connection stays usable. */
  discard(): void {
    this.outflow = this.kept = undefined
    if (this.ended) return
    if (!this.reading) this.source.on('data', this.onData)
    this.reading = true
    this.source.resume()
  }

  grant(bytes: number): void {
    this.kept = undefined
    this.outflow?.grant(bytes)
  }

  silentMs(now: number): number | undefined {
    const { source } = this
    return this.ended || source.complete || source.isPaused() ? undefined : now - this.heardAt
  }

  /** Node throws away the unread part of a request when its connection closes, so that is taken now. */
  finishReading(): boolean {
    const { source } = this
    if (this.ended) return true
    if (!source.complete) return false
    source.off('data', this.onData).off('end', this.onEnd)
    this.reading = true
    while (source.readableLength > 0 && !this.ended) this.onData(source.read())
    if (!this.ended) this.onEnd()
    return true
  }

  private readonly resume = (): void => {
    this.heardAt = performance.now()
    this.source.resume()
  }

  private readonly onData = (chunk: Buffer): void => {
    const { source } = this
    this.heardAt = performance.now()
    this.bytes += chunk.length
    if (this.bytes > this.maxBytes) {
      source.off('data', this.onData).off('end', this.onEnd)
      this.ended = true
      this.onTooLarge()
      return
    }
    this.kept?.push(chunk)
    if (this.outflow?.write(chunk) === false) source.pause()
  }

  private readonly onEnd = (): void => {
    this.ended = true
    this.outflow?.end()
  }
}
