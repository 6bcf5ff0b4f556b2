import type { KillReason } from '../../contract/events.js'
import { isFault } from '../terminate/kill-cause.js'

export const FAULTS_TO_QUARANTINE = 5
const FIRST_DELAY_MS = 1000
const LONGEST_DELAY_MS = 60_000

export interface FaultRecord {
  /** Faults since the last successful response. */
  faults: number
  delayMs: number
  /** When one request may next be let through, to test whether the version works again. */
  nextTestAt: number
}

export const CLEAN_RECORD: FaultRecord = { faults: 0, delayMs: 0, nextTestAt: 0 }

export function isQuarantined(record: FaultRecord): boolean {
  return record.faults >= FAULTS_TO_QUARANTINE
}

export function afterKill(record: FaultRecord, reason: KillReason, now: number): FaultRecord {
  if (!isFault(reason)) return record
  const next = { ...record, faults: record.faults + 1 }
  // Before the next test request is due, a fault comes from a process that was already running: it adds no delay.
  if (!isQuarantined(next) || now < record.nextTestAt) return next
  const delayMs = isQuarantined(record) ? Math.min(record.delayMs * 2, LONGEST_DELAY_MS) : FIRST_DELAY_MS
  return { faults: next.faults, delayMs, nextTestAt: now + delayMs }
}
