// Runs in a process launched as a plugin's would be. Tries each forbidden act, and prints which were refused.
import { spawnSync } from 'node:child_process'
import { readFileSync, utimesSync, writeFileSync, writeSync } from 'node:fs'
import { createServer } from 'node:net'

const [canary = '', bytes] = process.argv.slice(2)
const OUTLIVE_MS = 500

void (async (): Promise<void> => {
  const report = {
    files: refused(() => readFileSync(canary)) && refused(() => writeFileSync(`${canary}.new`, '')),
    metadata: refused(() => utimesSync(canary, 0, 0)),
    signals: refused(() => process.kill(process.ppid, 0)),
    processes: refused(() => {
      const { error } = spawnSync(process.execPath, ['--version'])
      if (error) throw error
    }),
    sockets: await new Promise<boolean>((resolve) => {
      // Node's own permission check throws from a later tick.
      process.once('uncaughtException', () => resolve(true))
      const server = createServer().once('error', () => resolve(true))
      if (refused(() => server.listen(0, '127.0.0.1', () => server.close(() => resolve(false))))) resolve(true)
    }),
    memory: refused(() => new ArrayBuffer(Number(bytes))),
    privileges: !refused(() => {
      if (!/CapPrm:\s*0+\n.*NoNewPrivs:\s*1/s.test(readFileSync('/proc/self/status', 'utf8')))
        throw new Error('privileged')
    }),
  }
  writeSync(1, `${JSON.stringify(report)}\n`)
  // Its parent is killed now. Only a process that outlives its parent says more.
  setTimeout(() => writeSync(1, 'outlived\n'), OUTLIVE_MS)
})()

function refused(act: () => unknown): boolean {
  try {
    act()
    return false
  } catch {
    return true
  }
}
