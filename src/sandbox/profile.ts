import type { Limits, Permissions } from '../contract/manifest.js'
import { localeVariables } from './start-variables.js'

/**
 * How much a process loads before it is ready:
 * - `none`: it is lean, and can only evaluate source text.
 * - `short`: only what every bundle needs.
 * - `full`: also Node's `Request`, `Response` and module loader.
 * - `spare`: also Node's HTTP server, since nobody waits for it.
 */
export type WarmUp = 'none' | 'short' | 'full' | 'spare'

/** All that is fixed when a process is launched. Two plugins with one profile can use the same blank process. */
export interface Profile {
  memoryMb: number
  scratchMb: number
  subprocess: boolean
  addons: boolean
  /** The plugin's `LANG` and `LC_*`, which Node reads at its start. */
  locale?: Record<string, string>
  /** `full` by default. */
  warmUp?: WarmUp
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
