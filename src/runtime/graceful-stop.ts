import { JobKind } from '../protocol/messages.js'
import { disposeAllObjects } from './calls/objects.js'
import { exitQuietly } from './errors/fatal-error.js'
import { whileWorking } from './load/idle.js'
import type { Shape } from './load/shapes.js'
import { jobsSettled, startJob } from './requests/jobs.js'
import { reportThrown } from './requests/wait-until.js'

const SIGTERM = 15

/** Finishes the plugin's work, runs its clean-up and exits. The host ends a process that takes too long over this. */
export async function stopGracefully(plugin: Shape | undefined): Promise<void> {
  await jobsSettled()
  const endJob = startJob(JobKind.CleanUp, 0)
  await disposeAllObjects()
  await attempt(plugin?.stop)
  // Only now, since a listener usually ends by exiting. One that does not has as long as Node would keep running for it.
  if (process.listenerCount('SIGTERM') > 0) {
    await attempt(() => (process as NodeJS.EventEmitter).emit('SIGTERM', 'SIGTERM', SIGTERM))
    await whileWorking()
  }
  await attempt(plugin?.close)
  endJob()
  exitQuietly(0)
}

async function attempt(step: (() => unknown) | undefined): Promise<void> {
  try {
    await step?.()
  } catch (error) {
    reportThrown(error, 0)
  }
}
