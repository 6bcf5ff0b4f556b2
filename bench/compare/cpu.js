import { readdirSync, readFileSync } from 'node:fs'

const MS_PER_TICK = 10

/** The CPU time of a process and of all its descendants, living or ended. */
export function treeCpuMs(root) {
  const processes = readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) ? readStat(Number(name)) : []))
  const sum = (pid) =>
    (processes.find((one) => one.pid === pid)?.ticks ?? 0) +
    processes.filter(({ parent }) => parent === pid).reduce((total, child) => total + sum(child.pid), 0)
  return sum(root) * MS_PER_TICK
}

function readStat(pid) {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'latin1')
    const fields = text
      .slice(text.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number)
    return [{ pid, parent: fields[1], ticks: fields[11] + fields[12] + fields[13] + fields[14] }]
  } catch {
    // It has ended since /proc was listed.
    return []
  }
}
