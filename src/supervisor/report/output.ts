import type { Readable } from 'node:stream'
import type { LogLevel } from '../../contract/events.js'
import { RateLimit } from '../../util/rate-limit.js'
import { copyOfStart } from './copy-of-start.js'
import type { Mask } from './mask.js'
import { KEPT_LINE_BYTES, LevelReader, type LineListener, LineSplitter } from './output-lines.js'

const MAX_LINE_CHARS = 8192
const TAIL_LINES = 20
const TAIL_LINE_CHARS = 500
const STDERR_TAIL_BYTES = 16 * 1024
/** Under a flood nearly every kept line follows a drop, and a notice for each would fill half of the log. */
const NOTICE_MS = 1000
/** What each change of level counts for against the rate of bytes. */
const PIECE_COST_BYTES = 128
const INTERRUPT_BANNER = 'KEYBOARD_INTERRUPT:'

export interface LogSink {
  mask: Mask
  /** `exchangeId` is what the process says, or 0. */
  line(level: LogLevel, message: string, exchangeId: number): void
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
    const emit: LineListener = (...line) => this.emit(...line)
    // What the plugin takes for its stdout and its stderr share descriptor 1, and each may have a line unfinished.
    const [out, err] = [this.splitter(emit), this.splitter(emit)]
    // The rate limit must not drop the banner, or the stack after it would be taken for log lines.
    const direct = new LineSplitter(
      () => this.expectStack || this.admit(),
      (level, text, totalBytes) => {
        this.inStack ||= this.expectStack && text.includes(INTERRUPT_BANNER)
        if (!this.expectStack || (!this.inStack && this.admit())) emit(level, text, totalBytes, 0)
      },
    )
    const levels = new LevelReader((level, bytes, exchangeId) =>
      (level === 'warn' || level === 'error' ? err : out).push(level, bytes, exchangeId),
    )
    this.splitters = [out, err, direct]
    stdout.on('data', (chunk: Buffer) => {
      const pieces = levels.push(chunk)
      this.charge(stdout, chunk.length + pieces * PIECE_COST_BYTES)
    })
    stderr.on('data', (chunk: Buffer) => {
      direct.push('error', chunk)
      this.charge(stderr, chunk.length)
      const recent = [this.stderrBytes, chunk.subarray(-STDERR_TAIL_BYTES)]
      this.stderrBytes = Buffer.concat(recent).subarray(-STDERR_TAIL_BYTES)
    })
  }

  /** The end of descriptor 2, where Node itself prints, whatever the rate limit dropped. A plugin can write anything there. */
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

  private splitter(emit: LineListener): LineSplitter {
    return new LineSplitter(() => this.admit(), emit)
  }

  /** Even discarding costs the host, so beyond a rate the writer has to wait. A read is charged at least like a page. */
  private charge(stream: Readable, bytes: number): void {
    if (this.byteLimit.take(Math.max(bytes, 4096))) return
    stream.pause()
    setTimeout(() => stream.resume(), 20).unref()
  }

  private admit(): boolean {
    if (this.lineLimit.take()) return true
    this.sink?.dropped(1)
    return false
  }

  private emit(level: LogLevel, text: string, totalBytes: number, exchangeId: number): void {
    const bare = text.replace(/\r$/, '')
    const masked = this.sink?.mask(bare) ?? bare
    const whole = masked.length <= MAX_LINE_CHARS && totalBytes <= KEPT_LINE_BYTES
    if (performance.now() - this.noticedAt >= NOTICE_MS) this.reportDropped()
    const message = whole ? masked : `${copyOfStart(masked, MAX_LINE_CHARS)}… [cut from ${totalBytes} bytes]`
    this.log(level, message, exchangeId)
  }

  private reportDropped(): void {
    const lines = this.lineLimit.takeRefused()
    if (lines === 0) return
    this.noticedAt = performance.now()
    this.log('warn', `[${lines} lines dropped: the plugin prints over 500 a second]`)
  }

  private log(level: LogLevel, message: string, exchangeId = 0): void {
    if (this.tail.push(message.slice(0, TAIL_LINE_CHARS)) > TAIL_LINES) this.tail.shift()
    this.sink?.line(level, message, exchangeId)
  }
}
