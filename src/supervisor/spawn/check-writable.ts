import { planWritable } from '../../sandbox/process/writable-plan.js'
import type { Deployment } from '../deployment.js'

/** Refuses an upload whose `writable` folders no process could be given. At a start, that would be logged as the host's fault. */
export async function checkWritable({ manifest, openBundle }: Deployment): Promise<void> {
  if (!manifest.writable?.length) return
  const bundle = await openBundle()
  try {
    if (bundle) await planWritable(bundle.folder, manifest.writable, manifest.limits.scratchMb)
  } finally {
    bundle?.release()
  }
}
