// Tells the errors that only a caller's leaving caused from the plugin's own. One process serves many callers, so the
// first kind must not end it, even when nothing handles it.

type Matcher = (error: unknown) => boolean

const MAX_CAUSES = 8
const MAX_REMEMBERED = 1024
/** How long after a hang-up an error of no known request is still put down to it. */
const RECENT_MS = 1000
/** What Node's streams report when the other end has gone. */
const CLOSED_EARLY = /^ERR_STREAM_(PREMATURE_CLOSE|DESTROYED|UNABLE_TO_PIPE)$/

const excused = new WeakSet<object>()
/** The errors that cannot be marked, by the request whose caller has left. */
const expected = new Map<number, Matcher[]>()
let latest: Matcher[] = []
let latestAt = 0
let telling = false

/** Marks `error` as caused by a caller's leaving. */
export function excuse<T>(error: T): T {
  if (isObject(error)) excused.add(error)
  return error
}

/** For `error` itself, and for one that wraps it, as the errors of `fetch` and `node:timers/promises` do. */
function isExcused(error: unknown, depth = 0): boolean {
  if (!isObject(error) || depth > MAX_CAUSES) return false
  if (excused.has(error)) return true
  try {
    const parts: unknown = error instanceof AggregateError ? error.errors : error
    // A tee cancels its source with the reasons of both branches.
    if (Array.isArray(parts)) return parts.slice(0, MAX_CAUSES).some((part) => excused.has(part))
    return isExcused((error as Error).cause, depth + 1)
  } catch {
    return false
  }
}

/** Runs `tell`, which calls the plugin's listeners. Whatever they abort or close meanwhile has the same cause. */
export function tellOfHangUp<T>(tell: () => T): T {
  const outer = telling
  telling = true
  try {
    return tell()
  } finally {
    telling = outer
  }
}

export function isTellingOfHangUp(): boolean {
  return telling
}

/** For the reason with which the plugin passes a hang-up on. Often that is `undefined`, which cannot be marked. */
export function excuseReason(reason: unknown, exchangeId: number): void {
  if (isObject(reason)) excuse(reason)
  else expect(exchangeId, (error) => error === reason)
}

/** For a Node-style app. Node makes the errors of `req` and `res` itself, so they are known only by their code. */
export function excuseClosedStreams(exchangeId: number): void {
  expect(exchangeId, isClosedEarly)
}

/** `exchangeId` is the request on whose behalf `error` arose, or 0 if that is not known. */
export function causedByHangUp(error: unknown, exchangeId: number): boolean {
  if (isExcused(error)) return true
  if (exchangeId !== 0) return expected.get(exchangeId)?.some((matches) => matches(error)) ?? false
  return performance.now() - latestAt < RECENT_MS && latest.some((matches) => matches(error))
}

function expect(exchangeId: number, matches: Matcher): void {
  latest = [matches, ...(expected.get(exchangeId) ?? [])].slice(0, MAX_CAUSES)
  latestAt = performance.now()
  expected.set(exchangeId, latest)
  if (expected.size > MAX_REMEMBERED) expected.delete(expected.keys().next().value as number)
}

function isClosedEarly(error: unknown): boolean {
  try {
    const { code = '', message } = error as NodeJS.ErrnoException
    return CLOSED_EARLY.test(code) || (code === 'ECONNRESET' && message === 'aborted')
  } catch {
    return false
  }
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}
