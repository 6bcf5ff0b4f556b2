import { spawn } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'

/** Starts a busy process on each core that this one may use. They stop by themselves after `seconds`. */
export function occupyCores(seconds) {
  const [, list] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'latin1'))
  const cores = list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number)
    return Array.from({ length: last - first + 1 }, (_, index) => String(first + index))
  })
  const spin = `for (const end = Date.now() + ${seconds * 1000}; Date.now() < end; );`
  return cores.map((core) => spawn('taskset', ['--cpu-list', core, process.execPath, '-e', spin], { stdio: 'ignore' }))
}

/** Every process under `root`, as `{ pid, zombie }`. */
export function descendantsOf(root) {
  const all = readdirSync('/proc').filter(Number).map(statOf).filter(Boolean)
  const found = [{ pid: root }]
  for (const { pid } of found) found.push(...all.filter(({ parent }) => parent === pid))
  return found.slice(1)
}

export function isRunning({ pid, startedAt }) {
  const now = statOf(pid)
  return now?.startedAt === startedAt && !now.zombie
}

export function descriptorCount(pid) {
  return readdirSync(`/proc/${pid}/fd`).length
}

export function rssMb(pid) {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024
}

/** Of all its threads. Linux counts it in hundredths of a second. */
export function cpuMs(pid) {
  return statOf(pid).cpuTicks * 10
}

function statOf(pid) {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ')
    const cpuTicks = Number(fields[11]) + Number(fields[12])
    return { pid: Number(pid), parent: Number(fields[1]), zombie: fields[0] === 'Z', startedAt: fields[19], cpuTicks }
  } catch {
    return undefined
  }
}
