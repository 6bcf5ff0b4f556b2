import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'

const TICK_MS = 1000
/** All is written at least this often. With a tick and the write itself, that keeps what a SIGKILL loses under 10 s. */
const COMPLETE_MS = 6000
/** The pause after a write is this many times as long as the write, so that many plugins cost a small share of the host. */
const PAUSE_FACTOR = 20
const SLOW_MS = 10_000

/** What is gathered in memory, on its way to the store. */
export interface Gathered {
  /** For the host's log, as in `usage`. */
  readonly what: string
  /** `now` for what somebody may be waiting to read, and `later` for the rest. */
  due(): 'now' | 'later' | undefined
  /** Stores what is due now, or all that has been gathered so far. What it fails to store is kept. */
  write(all: boolean): Promise<void>
  /** For the log of a host that stops without having stored it. */
  describeRest(): object
}

/** Writes in the background, one write at a time, and tells the host's log when the store falls behind. */
export class BatchWriter {
  private readonly gathered: Gathered
  private readonly log: Logger
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref()
  private writing: Promise<void> | undefined
  private endedAt = 0
  private pauseMs = 0
  /** The store has all that was gathered until then. */
  private completeAt = performance.now()
  /** When the first write began that has not succeeded. */
  private behindSince: number | undefined
  private hasWarned = false

  constructor(gathered: Gathered, log: Logger) {
    this.gathered = gathered
    this.log = log
  }

  /** For how long the store has been failing, or has been busy with one write. */
  get behindMs(): number {
    return this.behindSince === undefined ? 0 : performance.now() - this.behindSince
  }

  async close(): Promise<void> {
    const { gathered } = this
    clearInterval(this.timer)
    await this.writing
    if (gathered.due()) await this.write(true)
    if (this.behindSince === undefined) return
    this.log.error(gathered.describeRest(), `Lost ${gathered.what} that could not be written before the host stopped`)
  }

  private tick(): void {
    if (this.writing) {
      if (this.behindMs > SLOW_MS) this.warn('the database has not answered for 10 s')
      return
    }
    const due = this.gathered.due()
    const now = performance.now()
    const all = now - this.completeAt >= COMPLETE_MS
    if (due === undefined) {
      this.behindSince = undefined
      this.completeAt = now
    } else if (all || (due === 'now' && now - this.endedAt >= this.pauseMs)) {
      this.writing = this.write(all).finally(() => {
        this.writing = undefined
      })
    }
  }

  private async write(all: boolean): Promise<void> {
    const startedAt = performance.now()
    this.behindSince ??= startedAt
    try {
      await this.gathered.write(all)
      if (all) this.completeAt = startedAt
      this.pauseMs = PAUSE_FACTOR * (performance.now() - startedAt)
      if (this.hasWarned) this.log.info({ behindMs: Math.round(this.behindMs) }, `Writing ${this.gathered.what} again`)
      this.hasWarned = false
      this.behindSince = undefined
    } catch (error) {
      this.pauseMs = 0
      this.warn(messageOf(error))
    }
    this.endedAt = performance.now()
  }

  private warn(error: string): void {
    if (!this.hasWarned)
      this.log.error({ error }, `Could not write ${this.gathered.what}; holding the newest in memory`)
    this.hasWarned = true
  }
}
