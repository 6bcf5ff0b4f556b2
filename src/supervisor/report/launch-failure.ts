import { type BulkheadError, messageOf } from '../../contract/errors.js'
import type { Deployment } from '../deployment.js'
import { describeKillCause, errorForCulprit, type KillCause } from '../terminate/kill-cause.js'
import type { EventSink } from './event-sink.js'

const CAUSE: KillCause = { reason: 'start', detail: 'the host could not launch a process for it' }

/** Writes the kill event of a process that never ran, and gives the error for the requests that waited for it. */
export async function reportLaunchFailure(
  events: EventSink,
  { plugin, version }: Deployment,
  error: unknown,
): Promise<BulkheadError> {
  const message = `${describeKillCause(CAUSE)}: ${messageOf(error)}`
  const unknown = { pid: null, limit: null, observed: null, exitCode: null, signal: null, request: null, stack: null }
  const recorded = events.record({ type: 'kill', reason: 'start', plugin, version, message, ...unknown, logTail: [] })
  await recorded?.written
  return errorForCulprit(CAUSE, recorded?.event.id)
}
