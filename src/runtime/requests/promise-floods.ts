// An async hook makes every `await` two to four times as dear. A request that is alone in its process and makes
// promises by the thousand has nobody to be told apart from, so the hook rests until the microtask queue is empty.
// What is made meanwhile carries no tag. This file knows whose it is.
import { AsyncResource } from 'node:async_hooks'

/** The classes of the resources that only the event loop calls back. */
const CALLED_BY_THE_LOOP =
  /^(Timeout|Immediate|FSReq\w+|FileHandle\w*|Zlib|\w+coder|Pipe|Process|MessagePort|Worker|\w+Job)$/
const MAX_REMEMBERED = 64

/** Async ids count up, so those between `from` and `to` were given out while the hook rested. */
interface Rest {
  exchangeId: number
  from: number
  to: number
}

const rests: Rest[] = []
let stopWatching: (() => void) | undefined
let watchedFor = 0

export function beginRest(exchangeId: number, isOpen: boolean): void {
  const last = rests.at(-1)
  if (last?.exchangeId === exchangeId) last.to = Number.POSITIVE_INFINITY
  else rests.push({ exchangeId, from: nextAsyncId(), to: Number.POSITIVE_INFINITY })
  if (rests.length > MAX_REMEMBERED) rests.shift()
  unwatchPromises()
  if (isOpen) watchedFor = exchangeId
}

export function endRest(): void {
  const last = rests.at(-1)
  if (last) last.to = nextAsyncId()
}

/** The request that made an untagged timer, socket or the like, if that happened while the hook rested. */
export function ownerOfUntagged(asyncId: number): number | undefined {
  return rests.findLast(({ from, to }) => asyncId > from && asyncId < to)?.exchangeId
}

export function isCalledByTheLoop(resource: object): boolean {
  return CALLED_BY_THE_LOOP.test(resource.constructor?.name)
}

/** The open request that may still be at an `await` which no hook has seen, or 0. */
export function unseenAwaiter(): number {
  return watchedFor
}

/**
 * No hook is called when code goes on from such an `await`, so it would count as the code that settled the promise.
 * `resume` is therefore queued just ahead of the callbacks of each promise that `mayBeAwaited`. Those that are tagged
 * then name their own request.
 */
export function watchPromises(mayBeAwaited: (promise: object) => boolean, resume: () => void): void {
  if (watchedFor === 0 || stopWatching) return
  const { promiseHooks } = process.getBuiltinModule('node:v8')
  stopWatching = promiseHooks.onSettled((promise) => {
    if (mayBeAwaited(promise)) queueMicrotask(resume)
  }) as () => void
}

export function unwatchPromises(): void {
  stopWatching?.()
  stopWatching = undefined
  watchedFor = 0
}

function nextAsyncId(): number {
  return new AsyncResource('BULKHEAD', { requireManualDestroy: true }).asyncId()
}
