import { JobKind } from '../protocol/messages.js'
import { disposeAllObjects } from './calls/objects.js'
import { exitQuietly } from './errors/fatal-error.js'
import { whileWorking } from './load/idle.js'
import type { Shape } from './load/shapes.js'
import { droppedStreamsDeadline, jobsSettled, startJob } from './requests/jobs.js'
import { reportThrown } from './requests/wait-until.js'

const SIGTERM = 15
/** Any timer or open socket looks like a dropped stream's work, so this leaves the clean-up some of a shutdown's 5 s. */
const DROPPED_STREAMS_MS = 3000

/** Finishes the plugin's work, runs its clean-up and exits. The host ends a process that takes too long over this. */
export async function stopGracefully(plugin: Shape | undefined): Promise<void> {
  const until = Math.min(droppedStreamsDeadline(), performance.now() + DROPPED_STREAMS_MS)
  if (performance.now() < until) await whileWorking(() => performance.now() >= until)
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
