import { readFileSync } from 'node:fs'

/** A zombie counts as gone: in a container, nothing may be there to collect an orphan. */
export function isRunning(pid) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'))
  } catch {
    return false
  }
}
