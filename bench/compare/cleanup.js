import { mkdtempSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'

const running = new Set()

/** Kills `child`, which must have been spawned `detached`, and its whole group if it outlives this program. */
export function killAtExit(child) {
  running.add(child)
  child.once('exit', () => running.delete(child))
  return child
}

/**
 * Points TMPDIR, for this program and its children, at a new folder that is removed however the program ends.
 * The work is synchronous, so a measure that Ctrl-C interrupted gets no turn in which to start something else.
 */
export function cleanUpAtExit() {
  const scratch = mkdtempSync(join(tmpdir(), 'bulkhead-bench-'))
  process.env.TMPDIR = scratch
  process.on('exit', () => {
    for (const { pid } of running) killGroup(pid)
    // A killed process can still finish the write that it is in.
    rmSync(scratch, { recursive: true, force: true, maxRetries: 5 })
  })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]))
  }
}

export function tempDir() {
  return mkdtempSync(join(tmpdir(), 'run-'))
}

function killGroup(pid) {
  try {
    process.kill(-pid, 'SIGKILL')
  } catch {
    // It has ended, and its exit event is still to come.
  }
}
