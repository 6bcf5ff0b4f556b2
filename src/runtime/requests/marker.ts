// Keeps the marker file up to date. After a kill it is all that the host has to tell which requests had started,
// and which one was to blame.
import { createHook, executionAsyncResource } from 'node:async_hooks'
import { writeSync } from 'node:fs'
import { MARKER_FD } from '../../protocol/frames.js'
import { MARKER_BYTES } from '../../protocol/messages.js'

/** Following requests across callbacks slows every promise, so it is given up above this rate. */
const MAX_FOLLOWED_PER_SECOND = 1000

const EXCHANGE_ID = Symbol('exchangeId')
type Tagged = { [EXCHANGE_ID]?: number }

const marker = new Uint32Array(MARKER_BYTES / 4)
let current = 0
let pinned = false
let following = false
let windowStartedAt = 0
let windowRequests = 0

const hook = createHook({
  init(_id: number, _type: string, _trigger: number, resource: Tagged): void {
    resource[EXCHANGE_ID] = current
  },
  before(): void {
    if (!pinned) markRunning(exchangeIdOf(executionAsyncResource()))
  },
})

export function runningExchangeId(): number {
  return current
}

export function exchangeIdOf(resource: object): number {
  return (resource as Tagged)[EXCHANGE_ID] ?? 0
}

/** Call before any of the request's code runs. Requests start in the order of their ids. */
export function markStarted(id: number, now: number): void {
  if (now - windowStartedAt > 1000) {
    follow(windowRequests * 1000 < MAX_FOLLOWED_PER_SECOND * (now - windowStartedAt))
    windowStartedAt = now
    windowRequests = 0
  }
  if (++windowRequests === MAX_FOLLOWED_PER_SECOND) follow(false)
  marker[0] = id
  markRunning(id)
}

/** Runs `work` on behalf of a request, whoever made the objects that it calls back through. */
export function runAs(id: number, work: () => void): void {
  const wasPinned = pinned
  markRunning(id)
  pinned = true
  try {
    work()
  } finally {
    pinned = wasPinned
  }
}

export function markRunning(id: number): void {
  if (id === current) return
  current = marker[1] = id
  writeSync(MARKER_FD, marker, 0, MARKER_BYTES, 0)
}

export function follow(wanted: boolean): void {
  if (wanted === following) return
  following = wanted
  if (wanted) hook.enable()
  else hook.disable()
}
