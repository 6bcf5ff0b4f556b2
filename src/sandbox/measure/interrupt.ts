import { readdirSync } from 'node:fs'
import { constants } from 'node:os'
import { readProcFile, readStat } from './usage.js'

const SIGINT_BIT = 1n << BigInt(constants.signals.SIGINT - 1)
/** Node's own threads are the oldest, and a plugin can start many more. */
const MAX_THREADS = 32

/**
 * Whether a SIGINT may still be on its way to the process's JavaScript. The kernel has to deliver it, and then a helper
 * thread of Node's has to pass it on. On a crowded machine either can wait while the main thread's CPU time grows.
 */
export function interruptIsUnderWay(pid: number): boolean {
  const [, pending = '0'] = /^ShdPnd:\t([0-9a-f]+)$/m.exec(readProcFile(`/proc/${pid}/status`) ?? '') ?? []
  const undelivered = (BigInt(`0x${pending}`) & SIGINT_BIT) !== 0n
  return threadsOf(pid).some((thread) => (undelivered || thread !== pid) && readStat(thread)?.runnable)
}

function threadsOf(pid: number): number[] {
  try {
    return readdirSync(`/proc/${pid}/task`)
      .map(Number)
      .sort((a, b) => a - b)
      .slice(0, MAX_THREADS)
  } catch {
    return []
  }
}
