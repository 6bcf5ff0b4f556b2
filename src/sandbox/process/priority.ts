import { readdirSync } from 'node:fs'
import { getPriority, setPriority } from 'node:os'
import { CAN_MEASURE } from '../measure/usage.js'

/**
 * About a tenth of a core where a process of the host's priority wants it too. Any lower, and on a busy machine the
 * process would take seconds to start, to print its stack and to die.
 */
const LOW_NICENESS = 10

/** False if it was refused: without privilege a priority can be lowered, and not raised again. */
export function setLowPriority(pids: number[], lowPriority: boolean): boolean {
  const niceness = Math.min(19, getPriority() + (lowPriority ? LOW_NICENESS : 0))
  let done = true
  for (const pid of pids) {
    try {
      // On Linux each thread has its own.
      for (const thread of CAN_MEASURE ? readdirSync(`/proc/${pid}/task`) : [pid]) setPriority(Number(thread), niceness)
    } catch {
      done = false
    }
  }
  return done
}
