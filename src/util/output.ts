// Writes to stdout and stderr without ever waiting for them. Node's own streams block on a stopped terminal, throw on
// a full disk, and buffer without limit for a pipe that nobody reads. Here such output is dropped and counted.
import { constants, fstatSync, openSync, type Stats, write, writeSync } from 'node:fs'
import { isatty } from 'node:tty'
import { codeOf } from '../contract/errors.js'
import { MB } from '../contract/names.js'

const MAX_QUEUED_BYTES = MB
/** After the last line, a reader that is behind keeps the process from ending for this long. */
const LINGER_MS = 1000
const RETRY_MS = 10
const STALLED_RETRY_MS = 250
const NEWLINE = 0x0a

interface Piece {
  /** What is still to be written. */
  bytes: Buffer
  /** For a notice, how many dropped lines it tells of. */
  tellsOf?: number
}

/** A bounded queue of text before one descriptor. */
export class Output {
  /** Lines that were dropped since the process started. */
  dropped = 0
  /** Gives the line that stands where others are missing. */
  describeGap = (lines: number): string => `(${lines} lines were dropped here, because they could not be written)\n`
  /** Called when a write finds that the reader of a pipe has gone. */
  onClosed: (() => void) | undefined
  private readonly fd: number
  private readonly queue: Piece[] = []
  private queuedBytes = 0
  /** Dropped lines that no notice tells of yet. */
  private untold = 0
  private overflowing = false
  private busy = false
  private retry: NodeJS.Timeout | undefined
  private lastAddedAt = 0
  /** How many pieces at the head of the queue are being written by another thread. */
  private inFlight = 0
  private endsInMidLine = false

  constructor(fd: number) {
    this.fd = fd
  }

  write(text: string | Uint8Array): void {
    const bytes = Buffer.from(text)
    if (bytes.length === 0) return
    // Once full, the queue takes nothing until it is half empty. That makes one gap, and not one after each line.
    this.overflowing = this.queuedBytes >= (this.overflowing ? MAX_QUEUED_BYTES / 2 : MAX_QUEUED_BYTES)
    if (this.overflowing) {
      this.drop({ bytes })
      return
    }
    this.addNotice()
    this.add({ bytes })
    this.lastAddedAt = performance.now()
    this.retry?.ref()
    if (!this.busy) this.writeQueued()
  }

  /** For a process that is exiting: writes at once as much as the descriptor takes. */
  flushSync(): void {
    try {
      for (const { bytes } of this.queue.splice(this.inFlight)) if (writeSync(this.fd, bytes) < bytes.length) return
    } catch {
      // There is nobody left to tell.
    }
  }

  private add(piece: Piece): void {
    this.queue.push(piece)
    this.queuedBytes += piece.bytes.length
  }

  private addNotice(): void {
    if (this.untold === 0) return
    // A disk can fill up in the middle of a line, and the notice must not continue that line.
    const start = this.endsInMidLine && this.queue.length === 0 ? '\n' : ''
    this.add({ bytes: Buffer.from(start + this.describeGap(this.untold)), tellsOf: this.untold })
    this.untold = 0
  }

  private drop({ bytes, tellsOf }: Piece): void {
    const lines = tellsOf ?? countLines(bytes)
    this.untold += lines
    if (tellsOf === undefined) this.dropped += lines
  }

  /** The write runs on the thread pool, so that even a disk that hangs does not hold up the event loop. */
  private writeQueued(): void {
    this.retry = undefined
    this.busy = this.queue.length > 0
    if (!this.busy) return
    this.inFlight = this.queue.length
    write(this.fd, Buffer.concat(this.queue.map(({ bytes }) => bytes)), (error, written) => {
      this.inFlight = 0
      if (error === null) this.onWritten(written)
      else if (codeOf(error) === 'EAGAIN') this.retryLater()
      else this.onFailed(error)
    })
  }

  private onWritten(written: number): void {
    this.queuedBytes -= written
    let left = written
    let whole = 0
    for (const piece of this.queue) {
      if (left === 0) break
      const taken = Math.min(left, piece.bytes.length)
      this.endsInMidLine = piece.bytes[taken - 1] !== NEWLINE
      left -= taken
      if (taken === piece.bytes.length) whole++
      else piece.bytes = piece.bytes.subarray(taken)
    }
    this.queue.splice(0, whole)
    if (this.queue.length === 0) this.addNotice()
    this.writeQueued()
  }

  private retryLater(): void {
    const lingering = performance.now() - this.lastAddedAt < LINGER_MS
    this.retry = setTimeout(() => this.writeQueued(), lingering ? RETRY_MS : STALLED_RETRY_MS)
    if (!lingering) this.retry.unref()
  }

  /** The next line tries again. */
  private onFailed(error: Error): void {
    for (const piece of this.queue.splice(0)) this.drop(piece)
    this.queuedBytes = 0
    this.busy = false
    if (codeOf(error) === 'EPIPE') this.onClosed?.()
  }
}

const outputs = new Map<string, Output>()

/** When stdout and stderr lead to the same place, they share one queue, which keeps their lines in order. */
export function standardOutput(fd: 1 | 2): Output {
  const stats = fstatSync(fd)
  // Windows gives pipes and consoles no number.
  const place = stats.ino === 0 ? String(fd) : `${stats.dev} ${stats.ino}`
  const known = outputs.get(place)
  if (known) return known
  const own = reopenNonBlocking(fd, stats)
  const output = new Output(own ?? fd)
  if (own !== undefined || !isatty(fd)) process.on('exit', () => output.flushSync())
  outputs.set(place, output)
  return output
}

export function droppedOutputLines(): number {
  return [...outputs.values()].reduce((sum, { dropped }) => sum + dropped, 0)
}

/**
 * Sends all that this process prints through those queues, Node's own warnings included. It is for a command that runs
 * a host, and not for a host inside someone else's program.
 */
export function queueAllOutput(): void {
  for (const stream of [process.stdout, process.stderr]) {
    const output = standardOutput(stream.fd)
    stream.write = (text: string | Uint8Array, ...rest: unknown[]): boolean => {
      output.write(text)
      const done = rest.at(-1)
      if (typeof done === 'function') process.nextTick(done)
      return true
    }
  }
}

/**
 * A write that waits would keep its thread, and a process cannot exit before its threads do. So a terminal or a pipe is
 * opened once more, in a mode that fails instead of waiting and that no other program can change.
 */
function reopenNonBlocking(fd: 1 | 2, stats: Stats): number | undefined {
  try {
    if (isatty(fd) || stats.isFIFO()) {
      return openSync(`/proc/self/fd/${fd}`, constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY)
    }
  } catch {
    // There is no /proc, or another user owns the other end.
  }
  // Node puts a pipe or a socket into that mode when its stream is first used.
  void (fd === 1 ? process.stdout : process.stderr)
  return undefined
}

function countLines(bytes: Buffer): number {
  let lines = 0
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) lines++
  return Math.max(lines, 1)
}
