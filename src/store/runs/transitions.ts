// The life of a run. Each function gives the run as it is after one step, and none does any I/O or reads a clock.

import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft } from '../../contract/events.js'
import { type Attempt, isFinal, type RunError, type RunLogLine } from '../../contract/runs/run.js'
import { isoTime } from '../../util/time/iso-time.js'
import { nextAttemptAt } from '../../util/time/retry-pause.js'
import type { StoredRun } from './rows.js'

/** Retries by hand could otherwise grow a run without end. */
const MAX_ATTEMPTS = 50
/** After a start that found no process, so that the same run is not taken again at once. */
const NOT_STARTED_PAUSE_MS = 1000

export type NewRun = Pick<StoredRun, 'plugin' | 'export' | 'args' | 'undefinedArgs' | 'context' | 'retries'> &
  Partial<Pick<StoredRun, 'key' | 'schedule'>> & { at?: number }

/** How an attempt ended. Without `logs`, those that were saved while it ran stay. */
export type Outcome = { logs?: RunLogLine[] } & ({ result: string } | { error: RunError; noRetry?: boolean })

export const INTERRUPTED: Outcome = {
  error: {
    code: 'PLUGIN_INTERRUPTED',
    message: 'Its host ended, or lost the database, during this attempt. The attempt may have had its effect.',
  },
}

export function queued(id: string, { at, ...given }: NewRun, now: number): StoredRun {
  const times = { createdAt: isoTime(now), dueAt: isoTime(at ?? now), finishedAt: null }
  return { id, tenant: null, key: null, schedule: null, ...given, ...times, state: 'queued', attempts: [], failures: 0 }
}

export function skipped(run: StoredRun, error: RunError, now: number): StoredRun {
  return { ...run, state: 'skipped', error, finishedAt: isoTime(now) }
}

export function started(run: StoredRun, where: Pick<Attempt, 'version' | 'node'>, now: number): StoredRun {
  const attempt = { startedAt: isoTime(now), finishedAt: null, ...where, logs: [], eventId: null }
  const claim = run.claim && { ...run.claim, started: true }
  return { ...run, state: 'running', attempts: [...run.attempts, attempt], claim }
}

/** For a claim under which the export was never called. It uses no attempt. */
export function released({ claim, ...run }: StoredRun, now: number): StoredRun {
  const attempts = claim?.started ? run.attempts.slice(0, -1) : run.attempts
  if (isFinal(run.state)) return { ...run, attempts }
  return {
    ...run,
    attempts,
    state: 'queued',
    dueAt: isoTime(Math.max(Date.parse(run.dueAt), now + NOT_STARTED_PAUSE_MS)),
  }
}

export function ended({ claim: _, ...before }: StoredRun, outcome: Outcome, now: number): StoredRun {
  const finishedAt = isoTime(now)
  const error = 'error' in outcome ? outcome.error : undefined
  const { logs } = outcome
  const run = withLastAttempt(before, { finishedAt, error, eventId: error?.eventId ?? null, ...(logs && { logs }) })
  // It was cancelled meanwhile.
  if (isFinal(run.state)) return run
  if ('result' in outcome) return { ...run, state: 'succeeded', result: outcome.result, finishedAt }
  const failures = run.failures + 1
  const dueAt = outcome.noRetry ? undefined : nextAttemptAt(failures, run.retries, now)
  if (dueAt === undefined) return { ...run, state: 'failed', failures, error, finishedAt }
  return { ...run, state: 'queued', failures, dueAt: isoTime(dueAt) }
}

/** A node that holds the run keeps its claim, under which it records the end of the attempt. */
export function cancelled(run: StoredRun, now: number): StoredRun {
  if (!isFinal(run.state)) return { ...run, state: 'cancelled', finishedAt: isoTime(now) }
  throw conflict(`The run has already ended as ${run.state}, so there is nothing to cancel.`)
}

/** It gets its `retries` anew. */
export function retried({ error: _, ...run }: StoredRun, now: number): StoredRun {
  if (!isFinal(run.state) || run.state === 'succeeded') {
    throw conflict(`The run is ${run.state}. Only one that has failed, was cancelled or was skipped can be retried.`)
  }
  if (run.claim) throw conflict('The last attempt of the run is still being stopped. Try again shortly.')
  if (run.attempts.length + run.retries >= MAX_ATTEMPTS) {
    throw conflict(`The run has had ${run.attempts.length} attempts, and may have ${MAX_ATTEMPTS}. Queue a new one.`)
  }
  return { ...run, state: 'queued', failures: 0, dueAt: isoTime(now), finishedAt: null }
}

export function withLastAttempt(run: StoredRun, change: Partial<Attempt>): StoredRun {
  const last = run.attempts.at(-1)
  return last ? { ...run, attempts: run.attempts.with(-1, { ...last, ...change }) } : run
}

/** For a run that has failed for good, or a firing for which a quota had no room. */
export function failureEvent({ id, plugin, tenant, export: name, attempts }: StoredRun, error: RunError): EventDraft {
  const { code, message, eventId, file, line } = error
  const what = attempts.length === 0 ? 'was skipped' : `failed${attempts.length > 1 ? ` ${attempts.length} times` : ''}`
  return {
    type: 'run',
    plugin,
    version: attempts.at(-1)?.version ?? null,
    ...(tenant !== null && { tenant }),
    message: `The run of ${name} ${what}: ${message}`,
    runId: id,
    target: name,
    code,
    eventId,
    file,
    line,
  }
}

function conflict(detail: string): BulkheadError {
  return new BulkheadError('CONFLICT', detail)
}
