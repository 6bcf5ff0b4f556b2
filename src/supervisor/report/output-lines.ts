// Cuts the bytes that a process prints into lines, each with its level and its exchange.
import { LOG_LEVELS, type LogLevel } from '../../contract/events.js'
import { EXCHANGE_DIGIT, LEVEL_PREFIX } from '../../protocol/messages.js'

/** More of a line is kept than is shown, so that a secret across the cut is still recognised. */
export const KEPT_LINE_BYTES = 64 * 1024

const NEWLINE = 10
const ESCAPE = Buffer.of(LEVEL_PREFIX.escape)
const LEVELS = new Map<number | undefined, LogLevel>(LOG_LEVELS.map((level) => [LEVEL_PREFIX[level], level]))

const DIGIT_BASE = 2 ** EXCHANGE_DIGIT.bits
/** What a digit costs the host, where a change of level costs 1. */
const DIGIT_WORK = 0.25

/** `exchangeId` is 0 where it is not known. */
export type LineListener = (level: LogLevel, text: string, totalBytes: number, exchangeId: number) => void
type PieceListener = (level: LogLevel, bytes: Buffer, exchangeId: number) => void

/** Takes the prefixes out of descriptor 1, and passes on the pieces between them with their level and exchange. */
export class LevelReader {
  private readonly onPiece: PieceListener
  private level: LogLevel = 'info'
  private exchangeId = 0
  /** What the digits since the last level add up to. */
  private digits = 0
  private endedInEscape = false

  constructor(onPiece: PieceListener) {
    this.onPiece = onPiece
  }

  /** Gives a measure of the work. */
  push(chunk: Buffer): number {
    const bytes = this.endedInEscape ? Buffer.concat([ESCAPE, chunk]) : chunk
    this.endedInEscape = bytes.at(-1) === LEVEL_PREFIX.escape
    const end = this.endedInEscape ? bytes.length - 1 : bytes.length
    let from = 0
    let work = 0
    for (let at = bytes.indexOf(LEVEL_PREFIX.escape); at >= 0; at = bytes.indexOf(LEVEL_PREFIX.escape, at + 1)) {
      const level = LEVELS.get(bytes[at + 1])
      const digit = (bytes[at + 1] ?? 0) - EXCHANGE_DIGIT.zero
      const isDigit = digit >= 0 && digit < DIGIT_BASE
      work += isDigit && at === from ? DIGIT_WORK : 1
      if (level === undefined && !isDigit) continue
      if (at > from) this.onPiece(this.level, bytes.subarray(from, at), this.exchangeId)
      from = at + 2
      if (level === undefined) this.digits = (this.digits * DIGIT_BASE + digit) % 2 ** 32
      else [this.level, this.exchangeId, this.digits] = [level, this.digits, 0]
    }
    if (end > from) this.onPiece(this.level, bytes.subarray(from, end), this.exchangeId)
    return work
  }
}

/** A line has the level and the exchange of its first piece. */
export class LineSplitter {
  private readonly admit: () => boolean
  private readonly emit: LineListener
  /** One character for each byte. Adding to a string is cheap however small the pieces are, and adding to a Buffer is not. */
  private partial = ''
  private level: LogLevel = 'info'
  private exchangeId = 0
  private totalBytes = 0

  constructor(admit: () => boolean, emit: LineListener) {
    this.admit = admit
    this.emit = emit
  }

  push(level: LogLevel, chunk: Buffer, exchangeId = 0): void {
    let from = 0
    for (let to = chunk.indexOf(NEWLINE); to >= 0; to = chunk.indexOf(NEWLINE, from)) {
      if (this.admit()) {
        this.keep(level, exchangeId, chunk, from, to)
        this.emitLine()
      }
      this.reset()
      from = to + 1
    }
    this.keep(level, exchangeId, chunk, from, chunk.length)
  }

  finish(): void {
    if (this.totalBytes > 0) this.emitLine()
    this.reset()
  }

  private keep(level: LogLevel, exchangeId: number, chunk: Buffer, from: number, to: number): void {
    if (this.totalBytes === 0) {
      this.level = level
      this.exchangeId = exchangeId
    }
    this.partial += chunk.toString('latin1', from, Math.min(to, from + KEPT_LINE_BYTES - this.partial.length))
    this.totalBytes += to - from
  }

  private emitLine(): void {
    this.emit(this.level, Buffer.from(this.partial, 'latin1').toString(), this.totalBytes, this.exchangeId)
  }

  private reset(): void {
    this.partial = ''
    this.totalBytes = 0
  }
}
