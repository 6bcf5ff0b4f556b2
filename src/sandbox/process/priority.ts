import { readdirSync } from 'node:fs'
import { getPriority, setPriority } from 'node:os'
import { CAN_MEASURE } from '../measure/usage.js'

/** Added to the host's own niceness. The shares are of a core that one process of the host's priority wants too. */
export const Niceness = {
  Normal: 0,
  /** Three tenths. Honest work that fits `blockMs` then still ends before a runaway has to be killed by the clock. */
  Low: 4,
  /** One tenth. Any lower, and on a busy machine the process would take seconds to start, to print its stack and to die. */
  Lowest: 10,
} as const

/** False if it was refused: without privilege a priority can be lowered, and not raised again. */
export function setNiceness(pids: number[], added: number): boolean {
  const niceness = Math.min(19, getPriority() + added)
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
