import type { Limits, Permissions } from '../contract/manifest.js'
import { localeVariables } from './start-variables.js'

/** All that is fixed when a process is launched. Two plugins with one profile can use the same blank process. */
export interface Profile {
  memoryMb: number
  scratchMb: number
  subprocess: boolean
  addons: boolean
  /** The plugin's `LANG` and `LC_*`, which Node reads at its start. */
  locale?: Record<string, string>
  /** It does not load what only a bundle needs, and so can only evaluate source text. */
  lean?: boolean
  /** Nobody waits for it, so it has time to rehearse more. That does not make it another profile. */
  spare?: boolean
}

export function profileOf(limits: Limits, permissions: Permissions, env: Record<string, string> = {}): Profile {
  const { memoryMb, scratchMb } = limits
  return {
    memoryMb,
    scratchMb,
    subprocess: permissions.subprocess,
    addons: permissions.addons,
    locale: localeVariables(env),
  }
}
