import { MB } from '../../contract/names.js'
import type { WarmUp } from '../../sandbox/profile.js'
import type { Deployment } from '../deployment.js'

/** Loading `Request` and `Response` takes about 25 ms and 4 MB, which must be nothing beside the plugin's limits. */
const ROOMY_MS = 1000
const ROOMY_MB = 128

/** What a `short` warm-up leaves out of an empty process's memory. Only Node 20 can put that off. */
export const DEFERRED_BYTES = process.versions.node.startsWith('20.') ? 4 * MB : 0

/** For a process that someone waits for. What it does not load ahead, it loads in the plugin's time. */
export function warmUpLevel({ entry, lean, runMs = ROOMY_MS, manifest: { limits } }: Deployment): WarmUp {
  if (entry === undefined) return lean ? 'none' : 'full'
  const leastMs = Math.min(runMs, limits.blockMs, limits.timeoutMs, limits.startMs, limits.backgroundCpuMs)
  return leastMs >= ROOMY_MS && limits.memoryMb >= ROOMY_MB ? 'short' : 'full'
}
