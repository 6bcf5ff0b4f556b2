import { randomBytes } from 'node:crypto'

const MAX_COUNT = 0xffff

/** Makes ids of 32 hex digits that sort by time: 12 for the millisecond, 4 for a count, 16 for the source. */
export class EventIds {
  readonly #source = randomBytes(8).toString('hex')
  #ms = 0
  #count = 0

  /** Greater than the one before, even when the clock was set back. */
  next(nowMs: number): string {
    if (nowMs > this.#ms || this.#count === MAX_COUNT) {
      this.#ms = Math.max(nowMs, this.#ms + 1)
      this.#count = 0
    }
    return idPrefixAt(this.#ms) + (this.#count++).toString(16).padStart(4, '0') + this.#source
  }
}

export function isEventId(text: string): boolean {
  return /^[0-9a-f]{32}$/.test(text)
}

/** Sorts after every id from before this time, and before all others. */
export function idPrefixAt(ms: number): string {
  return ms.toString(16).padStart(12, '0')
}
