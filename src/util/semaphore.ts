import { BulkheadError } from '../contract/errors.js'

/** A counting semaphore with a bounded line of waiters, served in order. */
export class Semaphore {
  private free: number
  private readonly maxWaiting: number
  private readonly whenFull: string
  private readonly waiters = new Set<() => void>()

  constructor(count: number, maxWaiting: number, whenFull: string) {
    this.free = count
    this.maxWaiting = maxWaiting
    this.whenFull = whenFull
  }

  get waiting(): number {
    return this.waiters.size
  }

  /** Gives the function that frees the slot, which is harmless to call twice. Rejects with the signal's reason. */
  async take(signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted()
    if (this.free > 0) this.free--
    else await this.wait(signal)
    let held = true
    return () => {
      if (!held) return
      held = false
      const [next] = this.waiters
      if (next) next()
      else this.free++
    }
  }

  private wait(signal: AbortSignal | undefined): Promise<void> {
    if (this.waiters.size >= this.maxWaiting) {
      throw new BulkheadError('OVERLOADED', `${this.whenFull} Try again shortly.`, { retryAfterSeconds: 1 })
    }
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.waiters.delete(enter)
        reject(signal?.reason)
      }
      const enter = (): void => {
        this.waiters.delete(enter)
        signal?.removeEventListener('abort', leave)
        resolve()
      }
      this.waiters.add(enter)
      signal?.addEventListener('abort', leave, { once: true })
    })
  }
}
