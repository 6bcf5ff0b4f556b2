// What makes a plugin failing, degraded or healthy. These rules do no I/O and read no clock.
import type { Health, HealthState } from '../../contract/history/health.js'

export const WINDOW_MS = 300_000
export const RECENT_REQUESTS = 20
const DEGRADED_AT_ONE_IN = 20

/** A failed request or a kill, as a reason tells of it. */
export interface Trouble {
  ageMs: number
  text: string
  requestId?: string
  eventId?: string
}

/** What one node has seen of a plugin within the window. It has ages and no times, since nodes' clocks differ. */
export interface HealthReport {
  requests: number
  errors: number
  kills: number
  /** The kills that were not the operator's. */
  faults: number
  /** The last `RECENT_REQUESTS`, in any order. */
  recent: [ageMs: number, failed: boolean][]
  /** Its live version is in quarantine. */
  quarantined: boolean
  lastFailure?: Trouble
  lastKill?: Trouble
}

export const NOTHING_SEEN: HealthReport = {
  requests: 0,
  errors: 0,
  kills: 0,
  faults: 0,
  recent: [],
  quarantined: false,
}

export function joinReports(a: HealthReport, b: HealthReport): HealthReport {
  const latest = (one?: Trouble, other?: Trouble): Trouble | undefined =>
    one && other && other.ageMs < one.ageMs ? other : (one ?? other)
  return {
    requests: a.requests + b.requests,
    errors: a.errors + b.errors,
    kills: a.kills + b.kills,
    faults: a.faults + b.faults,
    recent: [...a.recent, ...b.recent].sort((x, y) => x[0] - y[0]).slice(0, RECENT_REQUESTS),
    quarantined: a.quarantined || b.quarantined,
    lastFailure: latest(a.lastFailure, b.lastFailure),
    lastKill: latest(a.lastKill, b.lastKill),
  }
}

export function judgeHealth(report: HealthReport): Health {
  const { requests, errors, kills, faults, recent, lastFailure, lastKill } = report
  const verdict = (state: HealthState, reason: string, trouble?: Trouble): Health => ({
    state,
    reason: trouble ? `${reason} ${trouble === lastKill ? 'Last kill' : 'Last failure'}: ${trouble.text}` : reason,
    requests,
    errors,
    kills,
    ...(trouble?.requestId && { requestId: trouble.requestId }),
    ...(trouble?.eventId && { eventId: trouble.eventId }),
  })
  const failed = recent.filter(([, hasFailed]) => hasFailed).length
  if (report.quarantined) {
    const reason = 'The live version is quarantined after repeated kills. Deploy a fix, or roll back.'
    return verdict('failing', reason, lastKill)
  }
  if (failed > 0 && 2 * failed >= recent.length) {
    const reason =
      recent.length === 1 ? 'Its one request failed.' : `${failed} of the last ${recent.length} requests failed.`
    return verdict('failing', reason, lastFailure)
  }
  if (faults > 0) return verdict('degraded', `Killed ${faults === 1 ? 'once' : `${faults} times`}.`, lastKill)
  const share = `${errors || 'None'} of ${Math.max(errors, requests)} requests failed.`
  if (errors > 0 && errors * DEGRADED_AT_ONE_IN >= requests) return verdict('degraded', share, lastFailure)
  if (requests + kills === 0)
    return verdict('unknown', 'No requests in the last five minutes, or since the last deploy.')
  if (requests === 0) return verdict('healthy', 'Nothing has failed.')
  return verdict('healthy', requests === 1 ? 'Its one request succeeded.' : share)
}
