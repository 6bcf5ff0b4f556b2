import threads, { type WorkerOptions } from 'node:worker_threads'
import { restoreV8Flags } from './v8-flags.js'

/** Node reserves up to 512 MB for each thread's compiled code, and the memory cap counts all of it. */
const WORKER_CODE_MB = 16
/** The flags from the host that hold for the whole process. A worker that is given one refuses to start. */
const PROCESS_FLAG = /^--(trace-sigint$|expose-gc$|max-(old|semi)-space-size=|openssl-config=)/
/** The flags from the host that each thread has for itself, besides this preload. */
const THREAD_FLAG = /^--(allow-|disable-warning=|no-addons$|(experimental-)?permission$|experimental-vm-modules$)/

export function adaptWorkers(): void {
  const inherited = [...process.execArgv]
  const kept = inherited.filter((flag) => THREAD_FLAG.test(flag) || flag === `--require=${__filename}`)
  const isFromHost = (flag: string): boolean =>
    kept.includes(flag) || (PROCESS_FLAG.test(flag) && inherited.includes(flag))

  threads.Worker = class Worker extends threads.Worker {
    constructor(file: string | URL, options: WorkerOptions = {}) {
      // Pools pass on `process.execArgv`, which is empty under plain `node`. A list replaces the flags that a worker
      // would inherit, so it gets the host's back.
      const { execArgv } = options
      restoreV8Flags()
      super(file, {
        ...options,
        execArgv: Array.isArray(execArgv) ? [...kept, ...execArgv.filter((flag) => !isFromHost(flag))] : execArgv,
        resourceLimits: { codeRangeSizeMb: WORKER_CODE_MB, ...options.resourceLimits },
      })
    }
  }
}
