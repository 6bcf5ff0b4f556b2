import { readFileSync } from 'node:fs'

/** How many descriptors the host may have open. Infinity where the system does not tell. */
export function openFileLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity)
  } catch {
    return Infinity
  }
}
