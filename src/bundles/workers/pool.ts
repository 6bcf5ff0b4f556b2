import { BulkheadError } from '../../contract/errors.js'
import { PROCESS_START_MS } from '../../util/fairness/cpu-budget.js'
import { shortageError } from '../../util/shortage.js'
import type { Results, Task } from './messages.js'
import { Worker } from './worker.js'

/** Has a process killed if the host dies. A worker that is busy or still starting would not notice that by itself. */
export type Guard = (pid: number, ended: Promise<unknown>) => void

export interface PoolOptions {
  guard?: Guard
  maxWorkers: number
  maxQueued: number
  niceness: number
  /** Counted from when a task leaves the queue. */
  taskMs: number
  idleMs: number
}

interface Waiter {
  resolve: (worker: Worker | Promise<Worker>) => void
  reject: (reason: unknown) => void
}

/** Workers that start on demand and end when idle, behind a bounded queue. */
export class WorkerPool {
  readonly #options: PoolOptions
  readonly #workers = new Set<Worker>()
  readonly #idle = new Map<Worker, NodeJS.Timeout>()
  readonly #queue = new Set<Waiter>()
  #closed = false

  constructor(options: PoolOptions) {
    this.#options = options
  }

  /** However this settles, the task has stopped writing files by then, and `onUsed` has been told what it cost. */
  async run<T extends Task>(
    task: T,
    signal?: AbortSignal,
    onUsed?: (cpuMs: number) => void,
  ): Promise<Results[T['kind']]> {
    const worker = await this.#acquire(signal).catch((error: unknown) => {
      throw shortageError(error) ?? error
    })
    const abort = (): void => void worker.stop(signal?.reason)
    const deadline = setTimeout(() => void worker.stop(tooSlow(this.#options.taskMs)), this.#options.taskMs)
    signal?.addEventListener('abort', abort)
    const startedAt = performance.now()
    let cpuMs: number | undefined
    try {
      signal?.throwIfAborted()
      const reply = await worker.perform(task)
      cpuMs = reply.cpuMs
      if (!reply.ok) throw new BulkheadError(reply.code, reply.detail, reply.extras)
      return reply.result as Results[T['kind']]
    } finally {
      // A worker that was killed reports nothing, and another has to be started in its place.
      onUsed?.(cpuMs ?? performance.now() - startedAt + PROCESS_START_MS)
      clearTimeout(deadline)
      signal?.removeEventListener('abort', abort)
      this.#release(worker)
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    for (const waiter of this.#queue) waiter.reject(shuttingDown())
    this.#queue.clear()
    await Promise.all([...this.#workers].map((worker) => worker.stop(shuttingDown())))
  }

  async #acquire(signal: AbortSignal | undefined): Promise<Worker> {
    signal?.throwIfAborted()
    if (this.#closed) throw shuttingDown()
    if (this.#queue.size >= this.#options.maxQueued) {
      throw new BulkheadError('OVERLOADED', 'Too many bundles are waiting to be processed; try again shortly', {
        retryAfterSeconds: 1,
      })
    }
    const waiting = new AbortController()
    return new Promise<Worker>((resolve, reject) => {
      const waiter = { resolve, reject }
      const leave = (): void => {
        this.#queue.delete(waiter)
        reject(signal?.reason)
      }
      signal?.addEventListener('abort', leave, { signal: waiting.signal })
      this.#queue.add(waiter)
      this.#dispatch()
    }).finally(() => waiting.abort())
  }

  #dispatch(): void {
    for (const waiter of this.#queue) {
      const idle = [...this.#idle.keys()].find((worker) => worker.usable)
      if (!idle && this.#workers.size >= this.#options.maxWorkers) return
      this.#queue.delete(waiter)
      if (idle) this.#wake(idle)
      waiter.resolve(idle ?? this.#start())
    }
  }

  /** Async, so that a process that cannot be spawned fails just the task that needed it. */
  async #start(): Promise<Worker> {
    const worker = new Worker(this.#options.niceness)
    this.#workers.add(worker)
    if (worker.pid !== undefined) this.#options.guard?.(worker.pid, worker.exited)
    void worker.exited.then(() => {
      this.#wake(worker)
      this.#workers.delete(worker)
      this.#dispatch()
    })
    return worker
  }

  #release(worker: Worker): void {
    if (!worker.usable) return
    this.#idle.set(worker, setTimeout(() => void worker.stop(), this.#options.idleMs).unref())
    this.#dispatch()
  }

  #wake(worker: Worker): void {
    clearTimeout(this.#idle.get(worker))
    this.#idle.delete(worker)
  }
}

function tooSlow(taskMs: number): BulkheadError {
  return new BulkheadError(
    'TOO_LARGE',
    `The bundle took over ${taskMs / 1000} s to process; make it smaller, or try again when the host is less busy`,
  )
}

function shuttingDown(): BulkheadError {
  return new BulkheadError('OVERLOADED', 'The host is shutting down; try again once it is back')
}
