import { readdirSync } from 'node:fs'
import { readStat, readUsage } from './usage.js'

export interface Descendants {
  pids: number[]
  privateBytes: number
  cpuMs: number
}

/**
 * The other processes in the group that `leader` leads; undefined when the host is out of descriptors. It reads all of
 * /proc, so it is for plugins that may have any.
 */
export function readDescendants(leader: number): Descendants | undefined {
  const pids = listProcesses()
  if (pids === undefined) return undefined
  const found: Descendants = { pids: [], privateBytes: 0, cpuMs: 0 }
  for (const pid of pids) {
    const stat = pid > 0 && pid !== leader ? readStat(pid) : undefined
    if (stat?.group !== leader || stat.zombie) continue
    found.pids.push(pid)
    found.cpuMs += stat.cpuMs
    // Between fork and exec a child still shows all of its parent's memory as its own.
    if (!stat.awaitsExec) found.privateBytes += readUsage(pid)?.privateBytes ?? 0
  }
  return found
}

function listProcesses(): number[] | undefined {
  try {
    return readdirSync('/proc').map(Number)
  } catch {
    return undefined
  }
}
