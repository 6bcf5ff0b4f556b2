import type { Limits, Permissions } from '../contract/manifest.js'

/** All that is fixed when a process is launched. Two plugins with one profile can use the same blank process. */
export interface Profile {
  memoryMb: number
  scratchMb: number
  subprocess: boolean
  addons: boolean
}

export function profileOf(limits: Limits, permissions: Permissions): Profile {
  const { memoryMb, scratchMb } = limits
  return { memoryMb, scratchMb, subprocess: permissions.subprocess, addons: permissions.addons }
}
