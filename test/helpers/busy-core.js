import { execFileSync, spawn } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { onTestFinished } from 'vitest'

/** Until the test ends, makes the process `pid` share one core with `count` busy processes, which stop by themselves. */
export function crowd(pid, count = 1) {
  const [, core] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'latin1'))
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', core, String(pid)])
  const spin = 'for (const end = Date.now() + 60_000; Date.now() < end; );'
  const busy = Array.from({ length: count }, () =>
    spawn('taskset', ['--cpu-list', core, process.execPath, '-e', spin], { stdio: 'ignore' }),
  )
  onTestFinished(() => busy.forEach((child) => void child.kill('SIGKILL')))
}
