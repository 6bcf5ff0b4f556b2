import type { ChildProcess } from 'node:child_process'
import { setPriority } from 'node:os'
import { fileURLToPath } from 'node:url'
import { BulkheadError, codeOf } from '../../contract/errors.js'
import { shortageError } from '../../util/shortage.js'
import { spawnProcess } from '../../util/spawn-process.js'
import type { Reply, Task } from './messages.js'

const MAIN = fileURLToPath(new URL('../../../dist/bundles/workers/main.js', import.meta.url))
const HEAP_MB = 512

/** One child process, which performs one task at a time. */
export class Worker {
  /** Gives the first reason for the end, once the process is gone and so writes no more files. */
  readonly exited: Promise<unknown>
  readonly #child: Pick<ChildProcess, 'pid' | 'send' | 'kill' | 'ref'>
  #stopReason: unknown
  #ending = false
  #pending: { resolve: (reply: Reply) => void; reject: (reason: unknown) => void } | undefined

  /** Throws when the host is short of descriptors or memory. */
  constructor(niceness: number) {
    const child = spawnProcess(process.execPath, [`--max-old-space-size=${HEAP_MB}`, MAIN], {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
      env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS },
      windowsHide: true,
    })
    this.#child = child
    child.on('message', (reply) => {
      if (!this.#ending) this.#pending?.resolve(reply as Reply)
    })
    const ended = new Promise<BulkheadError>((resolve) => {
      child.once('exit', (exitCode, signal) => resolve(died(signal ?? `exit code ${exitCode}`)))
      if (child.pid === undefined)
        child.once('error', (error) => resolve(shortageError(error) ?? died(codeOf(error) ?? error.name)))
    })
    this.exited = ended.then((failure) => {
      this.#ending = true
      const reason = this.#stopReason ?? failure
      this.#pending?.reject(reason)
      return reason
    })
    lowerPriority(child.pid, niceness)
    // An idle worker must not keep the host alive; during a task, the deadline's timer does.
    child.unref()
    child.channel?.unref()
  }

  get pid(): number | undefined {
    return this.#child.pid
  }

  get usable(): boolean {
    return !this.#ending
  }

  async perform(task: Task): Promise<Reply> {
    if (this.#ending) throw await this.exited
    return new Promise((resolve, reject) => {
      this.#pending = { resolve, reject }
      // A failed send means that the process is gone or never started, which `exited` reports.
      if (this.#child.pid !== undefined) this.#child.send(task, () => {})
    })
  }

  /** The first reason sticks, and is what a running task is rejected with. */
  async stop(reason?: unknown): Promise<void> {
    this.#stopReason ??= reason
    this.#ending = true
    this.#child.ref()
    if (this.#child.pid !== undefined) this.#child.kill('SIGKILL')
    await this.exited
  }
}

function lowerPriority(pid: number | undefined, niceness: number): void {
  try {
    if (pid !== undefined && niceness > 0) setPriority(pid, niceness)
  } catch {
    // The host already runs at a lower priority than this, which the worker inherits.
  }
}

function died(cause: string): BulkheadError {
  // V8 aborts when it reaches the heap limit.
  if (cause === 'SIGABRT') {
    return new BulkheadError('TOO_LARGE', `The bundle takes over ${HEAP_MB} MB of memory to process; make it smaller`)
  }
  return new BulkheadError('INTERNAL_ERROR', `The process that handled the bundle ended early (${cause}); try again`)
}
