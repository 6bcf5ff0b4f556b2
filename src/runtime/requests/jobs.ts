// Work that no caller waits for. The host is told of it, so that it can report what a stop cuts short.
import { Frame } from '../../protocol/frames.js'
import type { JobKind } from '../../protocol/messages.js'
import { writer } from '../channel.js'

const startTimer = setTimeout
let awaited = 0
let droppedStreamsUntil = 0
let onNoneAwaited: (() => void) | undefined

/** A graceful stop waits for the job, but for `awaitMs` at most. Gives the function that ends the job; call it once. */
export function startJob(kind: JobKind, exchangeId: number, awaitMs?: number): () => void {
  let isAwaited = true
  const stopAwaiting = (): void => {
    if (isAwaited && --awaited === 0) onNoneAwaited?.()
    isAwaited = false
  }
  awaited++
  const timer = awaitMs === undefined ? undefined : startTimer(stopAwaiting, Math.max(0, awaitMs))
  writer.number(Frame.JobStarted, exchangeId, kind)
  return () => {
    clearTimeout(timer)
    writer.number(Frame.JobEnded, exchangeId, kind)
    stopAwaiting()
  }
}

/** The code behind a stream never says that it is done, so this is no job, and the host is not told of it. */
export function noteDroppedStream(mayWorkUntil: number): void {
  droppedStreamsUntil = Math.max(droppedStreamsUntil, mayWorkUntil)
}

/** By `performance.now()`. */
export function droppedStreamsDeadline(): number {
  return droppedStreamsUntil
}

export async function jobsSettled(): Promise<void> {
  while (awaited > 0) {
    await new Promise<void>((resolve) => {
      onNoneAwaited = resolve
    })
  }
}
