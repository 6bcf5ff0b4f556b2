import { Frame } from '../../protocol/frames.js'
import { JobKind } from '../../protocol/messages.js'
import { writer } from '../channel.js'
import { describeThrown } from '../errors/thrown.js'
import { startJob } from './jobs.js'

/** By request, so that the host hears of each request's work only once. */
const pending = new Map<number, { promises: number; endJob: () => void }>()

/** Holds a graceful stop until `work` has settled. A rejection is reported, and does not end the process. */
export function waitUntil(work: unknown, exchangeId: number): void {
  const job = pending.get(exchangeId) ?? { promises: 0, endJob: startJob(JobKind.WaitUntil, exchangeId) }
  pending.set(exchangeId, job)
  job.promises++
  void Promise.resolve(work)
    .catch((error: unknown) => reportThrown(error, exchangeId))
    .finally(() => {
      if (--job.promises > 0) return
      pending.delete(exchangeId)
      job.endJob()
    })
}

/** For an error that no caller is waiting to hear of. */
export function reportThrown(error: unknown, exchangeId: number): void {
  writer.json(Frame.Thrown, exchangeId, describeThrown(error))
}
