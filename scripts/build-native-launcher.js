import { spawnSync } from 'node:child_process'
import { join } from 'node:path'

const FLAGS = ['-std=gnu11', '-Os', '-Wall', '-Wextra', '-s', '-static', '-nostdlib', '-ffreestanding']
/** Some compilers turn these on by default, and each needs a C library. */
const DEFAULTS_OFF = ['-fno-stack-protector', '-fno-pie', '-no-pie']

/** Compiles the launcher with `$CC` or `cc`. Bulkhead works without it, so a failure only prints a note. */
export function buildNativeLauncher(source, folder) {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) return
  const [compiler, ...own] = (process.env.CC?.trim() || 'cc').split(/\s+/)
  const output = join(folder, `launcher-linux-${process.arch}`)
  // `npm pack --json` owns stdout.
  const { status, error } = spawnSync(compiler, [...own, ...FLAGS, ...DEFAULTS_OFF, '-o', output, source], {
    stdio: ['ignore', process.stderr, process.stderr],
  })
  if (status === 0) return
  // A folder on the PATH that this user may not search turns "not found" into EACCES.
  const cause = ['ENOENT', 'EACCES'].includes(error?.code) ? `there is no ${compiler} to run` : `${compiler} failed`
  console.error(
    `The native launcher was not built, because ${cause}. Bulkhead works without it, and starts plugins more slowly.`,
  )
}
