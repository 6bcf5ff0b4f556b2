// Cuts the bytes that a process prints into levels and lines.
import { LOG_LEVELS, type LogLevel } from '../../contract/events.js'
import { LEVEL_PREFIX } from '../../protocol/messages.js'

/** More of a line is kept than is shown, so that a secret across the cut is still recognised. */
export const KEPT_LINE_BYTES = 64 * 1024

const NEWLINE = 10
const ESCAPE = Buffer.of(LEVEL_PREFIX.escape)
const LEVELS = new Map<number | undefined, LogLevel>(LOG_LEVELS.map((level) => [LEVEL_PREFIX[level], level]))

export type LineListener = (level: LogLevel, text: string, totalBytes: number) => void

/** Takes the prefixes out of descriptor 1, and passes on the pieces between them with their level. */
export class LevelReader {
  private readonly onPiece: (level: LogLevel, bytes: Buffer) => void
  private level: LogLevel = 'info'
  private endedInEscape = false

  constructor(onPiece: (level: LogLevel, bytes: Buffer) => void) {
    this.onPiece = onPiece
  }

  /** Gives the number of escape bytes, which is a measure of the work. */
  push(chunk: Buffer): number {
    const bytes = this.endedInEscape ? Buffer.concat([ESCAPE, chunk]) : chunk
    this.endedInEscape = bytes.at(-1) === LEVEL_PREFIX.escape
    const end = this.endedInEscape ? bytes.length - 1 : bytes.length
    let from = 0
    let escapes = 0
    for (let at = bytes.indexOf(LEVEL_PREFIX.escape); at >= 0; at = bytes.indexOf(LEVEL_PREFIX.escape, at + 1)) {
      escapes++
      const level = LEVELS.get(bytes[at + 1])
      if (level === undefined) continue
      if (at > from) this.onPiece(this.level, bytes.subarray(from, at))
      this.level = level
      from = at + 2
    }
    if (end > from) this.onPiece(this.level, bytes.subarray(from, end))
    return escapes
  }
}

/** A line has the level of its first piece. */
export class LineSplitter {
  private readonly admit: () => boolean
  private readonly emit: LineListener
  /** One character for each byte. Adding to a string is cheap however small the pieces are, and adding to a Buffer is not. */
  private partial = ''
  private level: LogLevel = 'info'
  private totalBytes = 0

  constructor(admit: () => boolean, emit: LineListener) {
    this.admit = admit
    this.emit = emit
  }

  push(level: LogLevel, chunk: Buffer): void {
    let from = 0
    for (let to = chunk.indexOf(NEWLINE); to >= 0; to = chunk.indexOf(NEWLINE, from)) {
      if (this.admit()) {
        this.keep(level, chunk, from, to)
        this.emitLine()
      }
      this.reset()
      from = to + 1
    }
    this.keep(level, chunk, from, chunk.length)
  }

  finish(): void {
    if (this.totalBytes > 0) this.emitLine()
    this.reset()
  }

  private keep(level: LogLevel, chunk: Buffer, from: number, to: number): void {
    if (this.totalBytes === 0) this.level = level
    this.partial += chunk.toString('latin1', from, Math.min(to, from + KEPT_LINE_BYTES - this.partial.length))
    this.totalBytes += to - from
  }

  private emitLine(): void {
    this.emit(this.level, Buffer.from(this.partial, 'latin1').toString(), this.totalBytes)
  }

  private reset(): void {
    this.partial = ''
    this.totalBytes = 0
  }
}
