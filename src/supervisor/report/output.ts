import type { Readable } from 'node:stream'
import type { LogLevel } from '../../contract/events.js'
import { LEVEL_PREFIX } from '../../protocol/messages.js'
import { RateLimit } from '../../util/rate-limit.js'
import type { Mask } from './mask.js'

const MAX_LINE_CHARS = 8192
/** More of a line is kept than is shown, so that a secret across the cut is still recognised. */
const KEPT_LINE_BYTES = 64 * 1024
const TAIL_LINES = 20
const TAIL_LINE_CHARS = 500
const STDERR_TAIL_BYTES = 16 * 1024
/** Under a flood nearly every kept line follows a drop, and a notice for each would fill half of the log. */
const NOTICE_MS = 1000
const NEWLINE = 10
const INTERRUPT_BANNER = 'KEYBOARD_INTERRUPT:'

export interface LogSink {
  mask: Mask
  line(level: LogLevel, message: string): void
  dropped(lines: number): void
}

/** Turns a process's stdout and stderr into bounded log lines. */
export class Output {
  readonly tail: string[] = []
  sink: LogSink | undefined
  /** Set when the host asks Node for a stack, which is evidence for the kill event and not a log line. */
  expectStack = false
  private readonly lineLimit = new RateLimit(500, 2000)
  private readonly byteLimit = new RateLimit(16 * 1024 * 1024, 4 * 1024 * 1024)
  private readonly splitters: LineSplitter[]
  private stderrBytes: Buffer = Buffer.alloc(0)
  private inStack = false
  private noticedAt = Number.NEGATIVE_INFINITY

  constructor(stdout: Readable, stderr: Readable) {
    this.splitters = [this.split(stdout, 'info'), this.split(stderr, 'error')]
    stderr.on('data', (chunk: Buffer) => {
      const recent = [this.stderrBytes, chunk.subarray(-STDERR_TAIL_BYTES)]
      this.stderrBytes = Buffer.concat(recent).subarray(-STDERR_TAIL_BYTES)
    })
  }

  /** The end of stderr, whatever the rate limit dropped. A plugin can write anything there. */
  get stderrTail(): string {
    return this.stderrBytes.toString()
  }

  /** The stack that Node printed last for an interrupt or a fatal error. */
  get printedStack(): string | undefined {
    const text = this.stderrTail
    const at = Math.max(text.lastIndexOf(INTERRUPT_BANNER), text.lastIndexOf('- JavaScript stack trace -'))
    return at < 0 ? undefined : text.slice(text.indexOf('\n', at) + 1).replace(/^\d+: /gm, 'at ')
  }

  /** Logs what is left without a final newline. */
  finish(): void {
    for (const splitter of this.splitters) splitter.finish()
    this.reportDropped()
  }

  private split(stream: Readable, level: LogLevel): LineSplitter {
    const splitter = new LineSplitter(
      () => this.admit(),
      (text, totalBytes) => this.emit(level, text, totalBytes),
    )
    stream.on('data', (chunk: Buffer) => {
      splitter.push(chunk)
      // Even discarding costs the host, so beyond this rate the writer has to wait. A read is charged like a page.
      if (this.byteLimit.take(Math.max(chunk.length, 4096))) return
      stream.pause()
      setTimeout(() => stream.resume(), 20).unref()
    })
    return splitter
  }

  private admit(): boolean {
    if (this.lineLimit.take()) return true
    this.sink?.dropped(1)
    return false
  }

  private emit(streamLevel: LogLevel, text: string, totalBytes: number): void {
    if (streamLevel === 'error' && this.expectStack) {
      this.inStack ||= text.includes(INTERRUPT_BANNER)
      if (this.inStack) return
    }
    const level = text[0] === LEVEL_PREFIX.warn ? 'warn' : text[0] === LEVEL_PREFIX.debug ? 'debug' : streamLevel
    const bare = (level === streamLevel ? text : text.slice(1)).replace(/\r$/, '')
    const masked = this.sink?.mask(bare) ?? bare
    const whole = masked.length <= MAX_LINE_CHARS && totalBytes <= KEPT_LINE_BYTES
    if (performance.now() - this.noticedAt >= NOTICE_MS) this.reportDropped()
    this.log(level, whole ? masked : `${detach(masked.slice(0, MAX_LINE_CHARS))}… [cut from ${totalBytes} bytes]`)
  }

  private reportDropped(): void {
    const lines = this.lineLimit.takeRefused()
    if (lines === 0) return
    this.noticedAt = performance.now()
    this.log('warn', `[${lines} lines dropped: the plugin prints over 500 a second]`)
  }

  private log(level: LogLevel, message: string): void {
    if (this.tail.push(message.slice(0, TAIL_LINE_CHARS)) > TAIL_LINES) this.tail.shift()
    this.sink?.line(level, message)
  }
}

class LineSplitter {
  private readonly admit: () => boolean
  private readonly emit: (text: string, totalBytes: number) => void
  private partial: Buffer = Buffer.alloc(0)
  private totalBytes = 0

  constructor(admit: () => boolean, emit: (text: string, totalBytes: number) => void) {
    this.admit = admit
    this.emit = emit
  }

  push(chunk: Buffer): void {
    let from = 0
    for (let to = chunk.indexOf(NEWLINE); to >= 0; to = chunk.indexOf(NEWLINE, from)) {
      if (this.admit()) {
        this.keep(chunk.subarray(from, to))
        this.emit(this.partial.toString(), this.totalBytes)
      }
      this.reset()
      from = to + 1
    }
    this.keep(chunk.subarray(from))
  }

  finish(): void {
    if (this.totalBytes > 0) this.emit(this.partial.toString(), this.totalBytes)
    this.reset()
  }

  private keep(bytes: Buffer): void {
    const room = KEPT_LINE_BYTES - this.partial.length
    if (room > 0 && bytes.length > 0) this.partial = Buffer.concat([this.partial, bytes.subarray(0, room)])
    this.totalBytes += bytes.length
  }

  private reset(): void {
    if (this.totalBytes === 0) return
    this.partial = Buffer.alloc(0)
    this.totalBytes = 0
  }
}

/** A slice of a string keeps the whole string alive; this is a copy. */
function detach(text: string): string {
  return Buffer.from(text).toString()
}
