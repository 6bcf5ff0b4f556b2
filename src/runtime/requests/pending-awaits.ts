// A background run that waits for ever has no code on the stack, so its kill could name no line. This notes where the
// plugin made each promise that is still pending, and keeps the newest of those places in the marker file.
import { writeSample } from './stack-sample.js'

/** A stack takes a few microseconds, so only so many promises get one for each of the host's pings, after a first burst. */
const STACKS_PER_PING = 300
const BURST = 10_000
const MAX_PENDING = 256
/** Of the newest. The others may all have been made inside Node. */
const MAX_SEARCHED = 32

const pending = new Map<Promise<unknown>, Error>()
let stacksLeft = 0
let watching = false
let changed = false

export function watchPendingAwaits(): void {
  watching = true
  stacksLeft = BURST
  process.getBuiltinModule('node:v8').promiseHooks.createHook({
    init(promise: Promise<unknown>): void {
      if (stacksLeft === 0) return
      stacksLeft--
      changed = true
      pending.set(promise, new Error())
      if (pending.size > MAX_PENDING) pending.delete(pending.keys().next().value as Promise<unknown>)
    },
    settled(promise: Promise<unknown>): void {
      if (pending.delete(promise)) changed = true
    },
  })
}

/** Call at each ping, when none of the plugin's code is running. */
export function notePendingAwait(): void {
  if (!watching) return
  stacksLeft = Math.min(stacksLeft + STACKS_PER_PING, BURST)
  if (!changed) return
  changed = false
  const newestFirst = [...pending.values()].slice(-MAX_SEARCHED).reverse()
  newestFirst.some((error) => writeSample(error, 0, 0))
}
